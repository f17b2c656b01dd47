import { Effect, Semaphore } from 'effect'

/** Runs `acquire` when first asked, and keeps what it gives. Unlike with `Effect.cached`, a failure is not kept. */
export function keptOnSuccess<A extends NonNullable<unknown>, E>(
  acquire: Effect.Effect<A, E>,
): Effect.Effect<A, E> {
  let kept: A | undefined
  const keep = Effect.map(acquire, (value) => {
    kept = value
    return value
  })
  return Semaphore.makeUnsafe(1).withPermit(
    Effect.suspend(() => (kept === undefined ? Effect.uninterruptible(keep) : Effect.succeed(kept))),
  )
}
