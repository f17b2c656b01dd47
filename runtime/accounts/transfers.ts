// The relay's part in moving a wallet: it holds each of a few messages, and can open none that matters.
import { Clock, Effect } from 'effect'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { type TransferMessage, type TransferView, transferSenders } from '../api/transfers.ts'
import { forbidden, invalid, type Problem } from '../problem.ts'
import { all, type Database, first, type Statement, sql, transact } from '../store/database.ts'

const WINDOW = 10 * MINUTE

interface Transfer {
  readonly opener: string
  readonly joiner: string | null
}

type Carried = Effect.fn.Return<TransferView, Problem, Database>

const transferOf = Effect.fnUntraced(function* (id: string): Effect.fn.Return<Transfer, Problem, Database> {
  const since = (yield* Clock.currentTimeMillis) - WINDOW
  const transfer = yield* first<Transfer>(
    sql`SELECT opener, joiner FROM transfers WHERE id = ${id} AND (joiner IS NOT NULL OR opened_at > ${since})`,
  )
  return (
    transfer ??
    (yield* invalid('That transfer code is mistyped, or its ten minutes are over.', 'TransferUnknown'))
  )
})

/** `key` signed the request. Until a device has joined, the code is enough: there is only a commitment to read. */
export const readTransfer = Effect.fnUntraced(function* (id: string, key: string): Carried {
  const { opener, joiner } = yield* transferOf(id)
  if (joiner !== null && key !== opener && key !== joiner)
    return yield* invalid('That transfer code has been used already.', 'TransferUsed')
  const rows = yield* all<{ name: string; body: string }>(
    sql`SELECT name, body FROM transfer_messages WHERE transfer = ${id}`,
  )
  return Object.fromEntries(rows.map(({ name, body }) => [name, body]))
})

/** The first message opens a transfer and the second joins it. Each is written once, by its own side. */
export const postToTransfer = Effect.fnUntraced(function* (
  id: string,
  key: string,
  name: TransferMessage,
  body: string,
): Carried {
  if (name === 'commitment') {
    const now = yield* Clock.currentTimeMillis
    yield* transact(
      sql`INSERT INTO transfers (id, opener, opened_at) VALUES (${id}, ${key}, ${now}) ON CONFLICT DO NOTHING`,
    )
  }
  yield* transferOf(id)
  if (name === 'offer')
    yield* transact(
      sql`UPDATE transfers SET joiner = ${key} WHERE id = ${id} AND joiner IS NULL AND opener <> ${key}`,
    )
  yield* readTransfer(id, key)
  const sender = transferSenders[name]
  const { opener, joiner } = yield* transferOf(id)
  if (!{ opener: [opener], joiner: [joiner], either: [opener, joiner] }[sender].includes(key))
    return yield* forbidden('That message is for the other device to send.')
  yield* transact(
    sql`INSERT INTO transfer_messages (transfer, name, body) VALUES (${id}, ${name}, ${body}) ON CONFLICT DO NOTHING`,
  )
  return yield* readTransfer(id, key)
})

/** A day is time enough for either side to resume. */
export const deleteOldTransfers = (now: number): Statement[] => [
  sql`DELETE FROM transfer_messages WHERE transfer IN (SELECT id FROM transfers WHERE opened_at < ${now - DAY})`,
  sql`DELETE FROM transfers WHERE opened_at < ${now - DAY}`,
]
