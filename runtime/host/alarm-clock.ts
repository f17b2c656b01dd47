import { Clock, Effect, Latch, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Problem } from '../problem.ts'

const BATCH = 64
/** Timers do not notice a clock that jumps or a machine that sleeps, so the store is asked this often. */
const LONGEST_SLEEP = 30 * SECOND

export interface AlarmClock {
  /** Tells the clock of a deadline that was just stored. */
  expect(at: number): void
}

/** Wakes actors as their stored deadlines pass. One timer serves them all, in memory or not. */
export const alarmClock = Effect.fnUntraced(function* (
  soonest: (limit: number) => Effect.Effect<ReadonlyArray<{ id: string; wakeAt: number }>, Problem>,
  wake: (id: string) => Effect.Effect<unknown, Problem>,
): Effect.fn.Return<AlarmClock, never, Scope.Scope> {
  const scope = yield* Effect.scope
  const nudged = Latch.makeUnsafe()
  // An actor that is slow to wake, or cannot be woken, is passed over so that it holds up no other.
  const waking = new Set<string>()
  let sleepsUntil = Number.POSITIVE_INFINITY

  const ring = (id: string): Effect.Effect<void> =>
    wake(id).pipe(
      Effect.catchCause((cause) =>
        Effect.andThen(
          Effect.logError(`A deadline of ${id} did not fire`, cause),
          Effect.sleep(LONGEST_SLEEP),
        ),
      ),
      Effect.andThen(
        Effect.sync(() => {
          waking.delete(id)
          nudged.openUnsafe()
        }),
      ),
    )

  const tick = Effect.gen(function* () {
    nudged.closeUnsafe()
    sleepsUntil = Number.POSITIVE_INFINITY
    const upcoming = (yield* soonest(BATCH + waking.size)).filter(({ id }) => !waking.has(id))
    const now = yield* Clock.currentTimeMillis
    const due = upcoming.filter(({ wakeAt }) => wakeAt <= now)
    for (const { id } of due) {
      waking.add(id)
      yield* Effect.forkIn(ring(id), scope)
    }
    const pause = due.length === BATCH ? SECOND : LONGEST_SLEEP
    sleepsUntil = Math.min(upcoming[due.length]?.wakeAt ?? Number.POSITIVE_INFINITY, now + pause)
    yield* Effect.timeoutOption(nudged.await, sleepsUntil - now)
  })

  yield* tick.pipe(
    Effect.catch((problem) => Effect.andThen(Effect.logError(problem.message), Effect.sleep(LONGEST_SLEEP))),
    Effect.forever,
    Effect.forkScoped,
  )
  return {
    expect(at) {
      if (at < sleepsUntil) nudged.openUnsafe()
    },
  }
})
