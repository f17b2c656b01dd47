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
      // A log on a full disk loses lines. It must not end the server.
      for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
      return Effect.andThen(
        start,
        Effect.promise(() => stop.promise),
      )
    }),
  )
