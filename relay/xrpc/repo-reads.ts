import { Effect } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import { readRecords } from '../../actors/relay/desktop-reads.ts'
import { SECOND } from '../../machines/durations.ts'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { cidText } from '../../runtime/repo/cids.ts'
import { recordJson } from '../../runtime/repo/record-json.ts'
import { listCollections, type RecordBlock } from '../../runtime/repo/records.ts'
import type { RecordQuery } from '../../runtime/tunnel/messages.ts'
import { headersFor } from '../http/exchange.ts'
import { jsonResponse } from '../http/respond.ts'
import { recordElsewhere } from '../proxy/elsewhere.ts'
import { anyone } from './auth.ts'
import { type Method, method, type Served } from './method.ts'
import { activeAccount, visibleRepo } from './visible-repo.ts'

const read = (request: Request, account: Account, query: RecordQuery): Served<RecordBlock[]> =>
  Effect.map(readRecords(account, query), ({ records, source }) => {
    if (account.desktopReadTtl !== null) headersFor(request).set('holdfast-read-from', source)
    return records
  })

// No character of a DID, a collection or a key needs an escape.
const entryOf = (did: string, collection: string, { rkey, cid, bytes }: RecordBlock): string =>
  `{"uri":"at://${did}/${collection}/${rkey}","cid":"${cidText(cid)}","value":${recordJson(bytes)}}`

export const repoReadMethods: ReadonlyArray<Method> = [
  method('com.atproto.repo.getRecord', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ request, input: { repo, collection, rkey, cid } }) {
      const account = yield* activeAccount(repo)
      if (!account) return yield* recordElsewhere(request, repo)
      const [record] = yield* read(request, account, { collection, rkey, limit: 1 })
      if (record && (cid === undefined || cid === cidText(record.cid)))
        return jsonResponse(entryOf(account.did, collection, record))
      // Bluesky's app recognises a missing record by these very words.
      return yield* invalid(
        `Could not locate record: at://${account.did}/${collection}/${rkey}`,
        'RecordNotFound',
      )
    }),
  }),

  method('com.atproto.repo.listRecords', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({
      request,
      input: { repo, collection, limit = 50, cursor, reverse },
    }) {
      const account = yield* activeAccount(repo)
      if (!account) return yield* invalid(`Could not find the repo ${repo}.`)
      const records = yield* read(request, account, { collection, limit, cursor, reverse })
      const [entries, last] = [
        records.map((record) => entryOf(account.did, collection, record)),
        records.at(-1),
      ]
      return jsonResponse(`{"records":[${entries.join()}]${last ? `,"cursor":"${last.rkey}"` : ''}}`)
    }),
  }),

  method('com.atproto.repo.describeRepo', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { repo } }) {
      const { did, handle } = yield* visibleRepo(repo)
      const resolver = yield* Resolver
      const kept = yield* resolver.document(did, 5 * SECOND)
      // Another node may just have changed the handle.
      const didDoc = kept && claimedHandle(kept) !== handle ? yield* resolver.document(did, 0) : kept
      if (!didDoc) return yield* invalid(`The DID of the repo ${repo} cannot be resolved.`)
      const ownHandle = ownDomainOf(handle, yield* RelaySettings) !== undefined
      const handleIsCorrect =
        claimedHandle(didDoc) === handle && (ownHandle || (yield* resolver.didOfDomain(handle)) === did)
      return { did, handle, didDoc, handleIsCorrect, collections: yield* listCollections(did) }
    }),
  }),
]
