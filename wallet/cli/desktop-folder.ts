// A desktop's folder as a source for a move. Its daemon may be running or not.
import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { hexToBytes } from '@noble/hashes/utils.js'
import { Effect, Layer, type Scope, Stream } from 'effect'
import { deviceSignerOf } from '../../actors/desktop/own-keys.ts'
import { REPO_HOST_ID, repoHostActor } from '../../actors/desktop/repo-host-actor.ts'
import type { Folder, Source } from '../../actors/wallet/backup/sources.ts'
import { keptPreferences, pendingOf } from '../../runtime/desktop/desktop-rows.ts'
import { storedState } from '../../runtime/host/host.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { BlobFiles, blobFolder } from '../../runtime/repo/blob-files.ts'
import { readBlob } from '../../runtime/repo/blobs.ts'
import { exportRepo } from '../../runtime/repo/export.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { desktopSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { readVault } from '../../runtime/store/vault.ts'
import { shelfFolder } from './shelf-folder.ts'

/** What `desktop export` and `wallet delete` write. */
function exported(folder: string): Source {
  const { read } = shelfFolder(folder)
  return {
    repo: () => Effect.sync(() => Bun.file(join(folder, 'repo.car')).stream()),
    blob: (cid) => read(`blobs/${cid}`),
    preferences: Effect.promise(() =>
      Bun.file(join(folder, 'preferences.json'))
        .json()
        .then(
          (file) => file.preferences,
          () => undefined,
        ),
    ),
  }
}

export const openDesktopFolder = Effect.fnUntraced(function* (
  path: string,
): Effect.fn.Return<Folder, Problem, Scope.Scope> {
  const folder = resolve(path)
  if (existsSync(join(folder, 'repo.car'))) return { source: exported(folder) }
  const database = join(folder, 'desktop.sqlite')
  if (!existsSync(database)) return yield* invalid(`${folder} is neither a desktop's folder nor an export.`)
  const within = Effect.provideContext(
    yield* Layer.build(
      Layer.merge(
        sqliteLayer(database, desktopSchema),
        Layer.succeed(BlobFiles, blobFolder(join(folder, 'blobs'))),
      ),
    ),
  )
  const state = yield* within(
    Effect.flatMap(sqlActorStore, (store) => storedState(repoHostActor, store, REPO_HOST_ID)),
  )
  const did = state?.context.owner?.did
  if (!did || !(yield* within(findRepo(did))))
    return yield* invalid(`The desktop in ${folder} holds no repo.`, 'NoRepo')
  const id = state.context.deviceId
  const publicKey = deviceSignerOf(hexToBytes((yield* within(readVault('secret'))) ?? ''), id).getPublicKey()
  const pending = yield* within(pendingOf(did))
  return {
    did,
    unconfirmed: pending?.changes.map(({ collection, rkey }) => `${collection}/${rkey}`),
    desktop: state.matches('paired') ? { id, publicKey, name: 'desktop' } : undefined,
    source: {
      repo: () => within(Effect.map(exportRepo(did), Stream.toAsyncIterable)),
      blob: (cid) =>
        within(readBlob(did, cid)).pipe(
          Effect.flatMap(({ content }) => Effect.promise(() => content.bytes())),
          Effect.catchIf(
            ({ status }) => status === 400,
            () => Effect.undefined,
          ),
        ),
      preferences: within(keptPreferences(did)),
    },
  }
})
