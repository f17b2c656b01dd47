import { Effect, Scope, Semaphore } from 'effect'
import { withoutRequest } from './request-context.ts'

/** Starts a part of the server when a request first needs it, and again after a failure. It lasts as long as the scope. */
export const onDemand = Effect.fnUntraced(function* <A, E, R>(
  start: Effect.Effect<A, E, R>,
): Effect.fn.Return<Effect.Effect<A, E, Exclude<R, Scope.Scope>>, never, Scope.Scope> {
  // Forked now, so that it closes after the listener has let requests under way finish.
  const scope = yield* Scope.fork(yield* Effect.scope)
  const starting = Semaphore.makeUnsafe(1)
  let running: A | undefined
  const once = Effect.gen(function* () {
    running ??= yield* Effect.updateContext(
      Scope.provide(start, scope),
      withoutRequest<Exclude<R, Scope.Scope>>,
    )
    return running
  })
  return Effect.suspend(() => (running ? Effect.succeed(running) : starting.withPermit(once)))
})
