import { Clock, Effect } from 'effect'
import { HOUR, MINUTE } from '../../machines/durations.ts'
import { addressOf } from '../objects/object-store.ts'
import type { Problem } from '../problem.ts'
import type { SnapshotSettings } from '../relay-settings.ts'
import type { Database } from '../store/database.ts'
import { recordFailure, type SnapshotRecord, snapshotRecord } from './record.ts'

/** It follows from what is stored, so a restart neither skips a snapshot nor adds one. */
function dueAt(
  { success, failure }: SnapshotRecord,
  { place, interval }: SnapshotSettings,
  now: number,
): number {
  // What seems to lie ahead is from before the clock was set back.
  if (failure && failure.at <= now)
    return failure.at + Math.min(MINUTE * 2 ** (failure.count - 1), HOUR, interval)
  const isThere = success?.place === (typeof place === 'string' ? place : addressOf(place))
  return isThere && success.at <= now ? success.at + interval : now
}

/** Runs `take` whenever a snapshot is due. That records its own outcome, unless it is killed. */
export function keepTakingSnapshots(
  settings: SnapshotSettings,
  take: Effect.Effect<string, Problem>,
): Effect.Effect<never, never, Database> {
  const round = Effect.gen(function* () {
    const [before, now] = [yield* snapshotRecord, yield* Clock.currentTimeMillis]
    const wait = dueAt(before, settings, now) - now
    // It looks again now and then: an operator may take one, and the clock may step.
    if (wait > 0) return yield* Effect.sleep(Math.min(wait, 10 * MINUTE))
    yield* Effect.matchEffect(take, {
      onSuccess: (id) => Effect.logInfo(`Took the snapshot ${id}`),
      onFailure: Effect.fnUntraced(function* ({ code, message }) {
        if (code === 'FolderInUse') return yield* Effect.sleep(MINUTE)
        yield* Effect.logError(`A snapshot failed, and will be tried again. ${message}`)
        if ((yield* snapshotRecord).failure?.at === before.failure?.at) yield* recordFailure(message)
      }),
    })
  })
  return round.pipe(
    Effect.catch(({ message }) =>
      Effect.andThen(Effect.logError(`Snapshots cannot be scheduled. ${message}`), Effect.sleep(MINUTE)),
    ),
    Effect.forever,
  )
}
