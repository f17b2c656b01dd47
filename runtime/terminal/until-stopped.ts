import { Effect, type Scope } from 'effect'
import type { Problem } from '../problem.ts'

/** Starts a server, and closes its scope at SIGINT or SIGTERM. That is how a server ends, so it is no failure. */
export const untilStopped = <R>(
  start: Effect.Effect<void, Problem, R>,
): Effect.Effect<void, Problem, Exclude<R, Scope.Scope>> =>
  Effect.scoped(
    Effect.suspend(() => {
      const stop = Promise.withResolvers<void>()
      for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => stop.resolve())
      return Effect.andThen(
        start,
        Effect.promise(() => stop.promise),
      )
    }),
  )
