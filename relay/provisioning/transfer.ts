import { lexStringify } from '@atproto/lex-json'
import { Effect, Stream } from 'effect'
import { HttpServerResponse } from 'effect/http'
import { HttpApiBuilder } from 'effect/http-api'
import { restoreBlob, restoreRepo } from '../../actors/relay/desktop-duty.ts'
import { readPreferences } from '../../runtime/accounts/preferences.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { limits } from '../../runtime/limits.ts'
import { bodyOf } from '../../runtime/repo/blob-files.ts'
import { missingBlobs, readBlob } from '../../runtime/repo/blobs.ts'
import { exportRepo } from '../../runtime/repo/export.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import { bodyChunks, mediaTypeOf } from '../http/body.ts'
import { accountOf, callingDevice } from './caller.ts'

const WANTED_PAGE = 500

const ownAccount = Effect.flatMap(callingDevice, accountOf)

const ownRepo = Effect.fnUntraced(function* (since?: string, after?: Uint8Array) {
  return Stream.orDie(yield* exportRepo((yield* ownAccount).did, since, after))
})

export const transferHandlers = HttpApiBuilder.group(ProvisioningApi, 'transfer', (handlers) =>
  handlers.handleAll({
    snapshot: () => ownRepo(),
    exportRepo: ({ query }) => ownRepo(query.since, query.after),

    exportBlob: Effect.fnUntraced(function* ({ params }) {
      const { mimeType, content } = yield* readBlob((yield* ownAccount).did, params.cid)
      return HttpServerResponse.raw(bodyOf(content), { contentType: mimeType })
    }),

    exportPreferences: Effect.fnUntraced(function* () {
      const preferences = yield* readPreferences((yield* ownAccount).id, { personal: true })
      return { preferences: JSON.parse(lexStringify(preferences)) }
    }),

    importRepo: Effect.fnUntraced(function* ({ request }) {
      const device = yield* callingDevice
      yield* restoreRepo(
        yield* accountOf(device),
        device.id,
        bodyChunks(request.source as Request, limits.importBytes),
      )
    }),

    wantedBlobs: Effect.fnUntraced(function* ({ query: { cursor = '' } }) {
      const missing = yield* missingBlobs(yield* repoOf((yield* ownAccount).did), cursor, WANTED_PAGE)
      return { cids: missing.map(({ cid }) => cid) }
    }),

    importBlob: Effect.fnUntraced(function* ({ params: { cid }, request }) {
      const [device, source] = [yield* callingDevice, request.source as Request]
      const mimeType = mediaTypeOf(source) ?? 'application/octet-stream'
      yield* restoreBlob(yield* accountOf(device), device.id, {
        cid,
        mimeType,
        chunks: bodyChunks(source, limits.blobBytes),
      })
    }),
  }),
)
