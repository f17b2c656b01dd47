// The work that moves a whole repo, one way or the other.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { Clock, Effect, type Scope, Stream } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import type { Alarm, RepoHostEvent, RepoHostState } from '../../machines/repo-host.ts'
import { clearPending, differenceBetween, revivesDeleted } from '../../runtime/desktop/desktop-rows.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { openSpool } from '../../runtime/repo/car-spool.ts'
import { exportRepo } from '../../runtime/repo/export.ts'
import { exportToFolder } from '../../runtime/repo/export-folder.ts'
import { remember } from '../../runtime/repo/history.ts'
import { installRepo, receiveCar, replaceRepo, type Staged, stageRepo } from '../../runtime/repo/import.ts'
import { findRepo, treeRootOf } from '../../runtime/repo/repos.ts'
import {
  Desktop,
  type DesktopServices,
  DesktopSettings,
  type OnDesktop,
  persist,
} from './desktop-services.ts'
import { fetchMissing, sendWanted } from './own-blobs.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'
import { isAuthentic } from './own-repo.ts'

const REPORT_EVERY = 250_000

type Work = (state: RepoHostState) => Effect.Effect<RepoHostEvent, Problem, DesktopServices>

/** Downloads, verifies and stores the relay's repo beside ours. A download that was cut off goes on from there. */
const download = Effect.fnUntraced(function* (
  state: RepoHostState,
): Effect.fn.Return<Staged, Problem, DesktopServices | Scope.Scope> {
  const [{ live }, { folder }] = [yield* Desktop, yield* DesktopSettings]
  const path = join(folder, 'download.sqlite')
  let keep = true
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => keep || ['', '-wal', '-shm'].map((suffix) => rmSync(path + suffix, { force: true }))),
  )
  // Whatever is wrong with what has arrived, the next try starts clean.
  const discard = Effect.sync(() => {
    keep = false
  })
  const spool = yield* Effect.tapError(openSpool(path), () => discard)
  async function* counted(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    let [done, reported] = [0, -REPORT_EVERY]
    for await (const chunk of chunks) {
      done += chunk.length
      if (done - reported >= REPORT_EVERY) {
        reported = done
        live.report({ stage: 'repo', done, total: null })
      }
      yield chunk
    }
  }
  const chunks = yield* (yield* gatewayOf(state)).exportRepo(spool.bookmark)
  const received = yield* Effect.tapError(receiveCar(counted(chunks), spool), ({ code }) =>
    code === 'RelayUnavailable' ? Effect.void : discard,
  )
  if (!(yield* isAuthentic(state, received.commit)))
    return yield* Effect.andThen(discard, invalid("The relay's repo is not signed by the DID's key."))
  return yield* Effect.tapError(Effect.tap(stageRepo(received, received.commit.rev), discard), () => discard)
})

/** Makes a staged repo ours, in one transaction with `event`. One that it replaces is written out first. */
const takeOver = Effect.fnUntraced(function* (
  state: RepoHostState,
  staged: Staged,
  event: RepoHostEvent,
): OnDesktop<never> {
  const [{ did }, desktop] = [ownerOf(state), yield* Desktop]
  const old = yield* findRepo(did)
  if (old && !treeRootOf(old).equals(staged.data))
    yield* exportToFolder(did, join((yield* DesktopSettings).folder, 'archive', old.rev))
  const at = yield* Clock.currentTimeMillis
  yield* desktop.turn(({ send }) =>
    send(event, [
      ...(old ? replaceRepo(old, staged, staged.head, at) : installRepo(did, staged)),
      remember({ did, head: staged.head, tree: staged.data, at, summary: 'copied from the relay' }),
      clearPending(did),
    ]).pipe(
      Effect.tap(() =>
        Effect.sync(
          () =>
            event.type === 'repo.adopted' && desktop.live.tunnel?.close('the heads must be compared again'),
        ),
      ),
    ),
  )
  // The event has ended this work's state, and with that this work.
  return yield* Effect.never
})

export const copyRepo: Work = (state) =>
  persist(
    Effect.scoped(
      Effect.flatMap(download(state), (staged) => takeOver(state, staged, { type: 'repo.copied' })),
    ),
  )

export const signalReady: Work = Effect.fnUntraced(function* (state) {
  const [{ live }, gateway] = [yield* Desktop, yield* gatewayOf(state)]
  live.report({ stage: 'switching', done: 0, total: null })
  // Commits that it has followed since the copy may name more blobs.
  const ready = Effect.andThen(fetchMissing(gateway, ownerOf(state).did), gateway.signalReady)
  const outcome = Effect.as(ready, { type: 'heads.agreed' } as RepoHostEvent).pipe(
    Effect.catchIf(
      ({ code }) => code === 'CopyOutdated',
      () => Effect.succeed<RepoHostEvent>({ type: 'copy.outdated' }),
    ),
  )
  const event = yield* persist(outcome, 2 * SECOND)
  if (event.type === 'copy.outdated' && state.context.hasHosted)
    live.tunnel?.close('the heads must be compared again')
  return event
})

export const restoreRelay: Work = Effect.fnUntraced(function* (state) {
  const [desktop, gateway] = [yield* Desktop, yield* gatewayOf(state)]
  const upload = Effect.flatMap(exportRepo(ownerOf(state).did), (car) =>
    gateway.restoreRepo(Stream.toReadableStream(car)),
  )
  // If the answer was lost, the relay is no longer behind.
  yield* persist(
    Effect.catchIf(
      upload,
      ({ code }) => code === 'NotBehind',
      () => Effect.sleep(SECOND),
    ),
  )
  yield* persist(sendWanted(gateway, ownerOf(state).did))
  yield* desktop.turn(({ send }) =>
    Effect.tap(send({ type: 'relay.restored' }), () =>
      Effect.sync(() => desktop.live.tunnel?.close('the heads must be compared again')),
    ),
  )
  return yield* Effect.never
})

const alarmOf = ({ context }: RepoHostState): Alarm => context.alarm as Alarm

const compared = Effect.fnUntraced(function* (state: RepoHostState, { id, data }: Staged): OnDesktop<Alarm> {
  const ours = yield* findRepo(ownerOf(state).did)
  const [tree, missed] = [data.toString(), yield* differenceBetween(ours?.id ?? 0, id)]
  const revives = ours && state.context.hasFollowed && (yield* revivesDeleted(ours, id, tree))
  return { ...alarmOf(state), tree, missed, ...(revives && { revives }) }
})

export const findDifference: Work = (state) =>
  Effect.map(
    // What the DID's key did not sign is nobody's repo, and can never be adopted.
    alarmOf(state).reason === 'unsigned'
      ? Effect.succeed(alarmOf(state))
      : persist(Effect.scoped(Effect.flatMap(download(state), (staged) => compared(state, staged))), MINUTE),
    (alarm) => ({ type: 'difference.found', alarm }),
  )

export const adoptRepo: Work = (state) =>
  persist(
    Effect.scoped(
      Effect.flatMap(download(state), (staged) =>
        staged.data.toString() === alarmOf(state).tree
          ? takeOver(state, staged, { type: 'repo.adopted' })
          : Effect.succeed<RepoHostEvent>({
              type: 'commit.unexplained',
              alarm: { ...alarmOf(state), tree: staged.data.toString(), missed: null },
            }),
      ),
    ),
  )
