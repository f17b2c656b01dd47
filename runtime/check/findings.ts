import { Cause, Effect } from 'effect'
import { messageOf } from '../problem.ts'

/** What a check has found so far. */
export class Findings {
  readonly faults: string[] = []
  readonly counts = { accounts: 0, records: 0, blobs: 0, events: 0, actors: 0, secrets: 0 }

  add(where: string, what: string): void {
    this.faults.push(`${where}: ${what.replace(/\.$/, '')}.`)
  }

  /** Damaged data can make any code fail in any way. That is a finding, and the other checks go on. */
  during<R>(where: string, check: Effect.Effect<unknown, unknown, R>): Effect.Effect<void, never, R> {
    return Effect.catchCause(Effect.asVoid(check), (cause) =>
      Effect.sync(() => this.add(where, messageOf(Cause.squash(cause)))),
    )
  }
}
