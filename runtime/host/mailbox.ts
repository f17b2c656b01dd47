import { Deferred, Effect } from 'effect'

/** Runs one task at a time, in order of arrival. */
export class Mailbox {
  #size = 0
  #last: Deferred.Deferred<void> | undefined

  /** Tasks that are running or waiting. */
  get size(): number {
    return this.#size
  }

  /** A task that was posted runs to its end: half a turn could leave memory and disk apart. */
  post<A, E, R>(task: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.uninterruptible(
      Effect.suspend(() => {
        const previous = this.#size++ === 0 ? undefined : this.#last
        const mine = Deferred.makeUnsafe<void>()
        this.#last = mine
        return Effect.ensuring(
          previous ? Effect.andThen(Deferred.await(previous), task) : task,
          Effect.sync(() => {
            this.#size--
            Deferred.doneUnsafe(mine, Effect.void)
          }),
        )
      }),
    )
  }
}
