import { Context, Deferred, Effect, type Scope } from 'effect'
import type { Problem } from '../problem.ts'

/** Which process an actor lives in. The place goes by the id alone, so actors of two machines can share one. */
export interface Placing {
  isHere(id: string): boolean
  /** Calls `listener` whenever actors may have come or gone, while the scope is open. */
  onChange(listener: () => void): Effect.Effect<void, never, Scope.Scope>
  /** Runs the errand of that name where `id` lives. If that process is lost, it runs again at the next. */
  send(id: string, errand: string, args: ReadonlyArray<unknown>): Effect.Effect<unknown, Problem>
  /** Keeps `job` running in one process only, while the scope is open. */
  inOnePlace<R>(
    name: string,
    job: Effect.Effect<unknown, never, R>,
  ): Effect.Effect<void, never, R | Scope.Scope>
  /** Gives an Effect for the sum of a count that each process has of its own. */
  sum(name: string, own: Effect.Effect<number>): Effect.Effect<Effect.Effect<number>, never, Scope.Scope>
}

const oneProcess: Placing = {
  isHere: () => true,
  onChange: () => Effect.void,
  send: () => Effect.die('There is no other process'),
  inOnePlace: (_, job) => Effect.asVoid(Effect.forkScoped(job)),
  sum: (_, own) => Effect.succeed(own),
}

export const Placement = Context.Reference<Placing>('holdfast/Placement', { defaultValue: () => oneProcess })

export const inOnePlace: Placing['inOnePlace'] = (name, job) =>
  Placement.use((placement) => placement.inOnePlace(name, job))

/** Ends when `id` no longer lives here. */
export const departureOf = (id: string): Effect.Effect<void> =>
  Effect.gen(function* () {
    const [placement, gone] = [yield* Placement, Deferred.makeUnsafe<void>()]
    const look = (): void => void (placement.isHere(id) || Deferred.doneUnsafe(gone, Effect.void))
    yield* placement.onChange(look)
    look()
    yield* Deferred.await(gone)
  }).pipe(Effect.scoped)
