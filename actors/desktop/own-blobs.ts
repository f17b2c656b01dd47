import { Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import type { RepoHostEvent, RepoHostState } from '../../machines/repo-host.ts'
import { keepPreferences } from '../../runtime/desktop/desktop-rows.ts'
import { invalid } from '../../runtime/problem.ts'
import { bodyOf } from '../../runtime/repo/blob-files.ts'
import { storeBlob } from '../../runtime/repo/blob-upload.ts'
import { missingBlobs, readBlob } from '../../runtime/repo/blobs.ts'
import { countsOf, repoOf } from '../../runtime/repo/repos.ts'
import { transact } from '../../runtime/store/database.ts'
import { Desktop, type Gateway, type OnDesktop, persist } from './desktop-services.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'

const PAGE = 200
const AT_ONCE = 4
const LOOK_AGAIN = 10 * MINUTE

/** Downloads each blob that a record names and that is not here. One that the relay lacks is passed over. */
export const fetchMissing = Effect.fnUntraced(function* (
  gateway: Gateway,
  did: string,
  onEach: () => void = () => {},
): OnDesktop<void> {
  const fetchOne = Effect.fnUntraced(function* ({ cid }: { cid: string }) {
    const blob = yield* gateway.exportBlob(cid)
    const stored = blob && (yield* storeBlob(did, blob.chunks, blob.mimeType, Number.MAX_SAFE_INTEGER))
    onEach()
    return stored && stored.cid !== cid ? [cid] : []
  }, Effect.scoped)
  const repo = yield* repoOf(did)
  const wrong: string[] = []
  for (
    let page = yield* missingBlobs(repo, '', PAGE);
    page.length > 0;
    page = yield* missingBlobs(repo, page.at(-1)?.cid ?? '', PAGE)
  ) {
    wrong.push(...(yield* Effect.forEach(page, fetchOne, { concurrency: AT_ONCE })).flat())
  }
  if (wrong.length > 0) return yield* invalid(`The relay sent other bytes than the blob ${wrong[0]}.`)
})

/** Gives the relay each blob that it has lost. */
export const sendWanted = Effect.fnUntraced(function* (gateway: Gateway, did: string): OnDesktop<void> {
  for (
    let cids = yield* gateway.wantedBlobs('');
    cids.length > 0;
    cids = yield* gateway.wantedBlobs(cids.at(-1) ?? '')
  ) {
    for (const cid of cids) {
      yield* Effect.flatMap(readBlob(did, cid), ({ mimeType, content }) =>
        gateway.restoreBlob(cid, mimeType, bodyOf(content)),
      ).pipe(
        Effect.catchIf(
          ({ status }) => [400, 409, 413].includes(status),
          () => Effect.void,
        ),
      )
    }
  }
})

export const copyBlobs = Effect.fnUntraced(function* (state: RepoHostState): OnDesktop<RepoHostEvent> {
  const [{ live }, gateway, { did }] = [yield* Desktop, yield* gatewayOf(state), ownerOf(state)]
  const copy = Effect.gen(function* () {
    const { blobsNamed: total, blobsHeld } = yield* countsOf(yield* repoOf(did))
    let done = blobsHeld
    const report = (): void => live.report({ stage: 'blobs', done: Math.min(done++, total), total })
    report()
    yield* fetchMissing(gateway, did, report)
  })
  yield* persist(copy)
  return { type: 'blobs.copied' }
})

/** A write does not wait for its blobs. They follow at once, over connections of their own, with the preferences. */
export const keepBlobs = Effect.fnUntraced(function* (state: RepoHostState): OnDesktop<never> {
  const [{ live }, gateway, { did }] = [yield* Desktop, yield* gatewayOf(state), ownerOf(state)]
  live.progress = undefined
  for (let sentOver: unknown; ; ) {
    live.blobsChanged.closeUnsafe()
    const { tunnel } = live
    // A relay loses blobs only when it is restored, and then there is a new tunnel.
    if (tunnel)
      yield* persist(
        Effect.andThen(
          tunnel === sentOver ? Effect.void : sendWanted(gateway, did),
          fetchMissing(gateway, did),
        ),
      )
    sentOver = tunnel
    if (tunnel)
      yield* Effect.ignore(
        Effect.flatMap(gateway.preferences, (list) => transact(keepPreferences(did, list))),
      )
    yield* Effect.timeoutOption(live.blobsChanged.await, LOOK_AGAIN)
  }
})
