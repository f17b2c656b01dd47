import { Effect } from 'effect'
import type { PushTarget } from '../api/push.ts'
import { all, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { type AlertKind, type Delivery, type Sender, sendPush } from './send.ts'

/** A target, as a relay or a desktop keeps it. */
export interface Recipient {
  readonly id: string
  readonly target: PushTarget
  /** For when its push service says that it has ended. */
  readonly drop: Statement
}

export const pushTo = (sender: Sender, { target, drop }: Recipient, kind: AlertKind): Stored<Delivery> =>
  Effect.tap(sendPush(sender, target, kind), (delivery) =>
    delivery === 'gone' ? transact(drop) : Effect.void,
  )

/**
 * Pushes if any of `causes` is new to the recipient, and may be called as often as they are looked at. A push
 * that failed is tried at the next call. A cause that has ended is forgotten, so it is news if it comes back.
 */
export const pushOnce = (
  sender: Sender,
  recipient: Recipient,
  kind: AlertKind,
  causes: ReadonlyArray<string>,
): Stored<void> =>
  Effect.gen(function* () {
    const own = sql`recipient = ${recipient.id} AND kind = ${kind}`
    const told = yield* all<{ cause: string }>(sql`SELECT cause FROM push_told WHERE ${own}`)
    const hasNews = causes.some((cause) => !told.some((row) => row.cause === cause))
    if (hasNews ? (yield* pushTo(sender, recipient, kind)) === 'failed' : told.length === causes.length)
      return
    yield* transact(
      sql`DELETE FROM push_told WHERE ${own}`,
      ...causes.map(
        (cause) =>
          sql`INSERT INTO push_told (recipient, kind, cause) VALUES (${recipient.id}, ${kind}, ${cause})
            ON CONFLICT DO NOTHING`,
      ),
    )
  })
