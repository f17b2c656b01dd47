import { Clock, Effect } from 'effect'
import { attempt, invalid, type Problem } from '../problem.ts'
import { all, type Database, first, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { checkOperationRate, parseNewOperation } from './plc-limits.ts'
import { admit, type LogEntry, RECOVERY_WINDOW } from './plc-log.ts'
import { cidOfOperation } from './plc-operation.ts'

export interface LedgerEntry extends LogEntry {
  readonly seq: number
}

interface Row {
  readonly seq: number
  readonly did: string
  readonly cid: string
  readonly operation: string
  readonly nullified: number
  readonly at: number
}

const entriesWhere = (rest: Statement): Stored<LedgerEntry[]> =>
  Effect.map(
    all<Row>(sql`SELECT seq, did, cid, operation, nullified, at FROM operations WHERE ${rest}`),
    (rows) =>
      rows.map(({ operation, nullified, at, ...row }) => ({
        ...row,
        operation: JSON.parse(operation),
        nullified: nullified === 1,
        createdAt: new Date(at).toISOString(),
      })),
  )

/** Every operation of a DID in order of arrival, nullified ones too. */
export const ledgerOf = (did: string): Stored<LedgerEntry[]> => entriesWhere(sql`did = ${did} ORDER BY seq`)

export const ledgerAfter = (
  after: { seq: number } | { time: number },
  count: number,
): Stored<LedgerEntry[]> =>
  entriesWhere(
    sql`${'seq' in after ? sql`seq > ${after.seq}` : sql`at > ${after.time}`} ORDER BY seq LIMIT ${count}`,
  )

export const lastSeq: Stored<number> = Effect.map(
  first<{ seq: number | null }>(sql`SELECT max(seq) AS seq FROM operations`),
  (row) => row?.seq ?? 0,
)

/** Dates rise across all DIDs, or an export that is paged by date would skip operations that share one. */
const dateFrom = (at: number): Statement => sql`SELECT coalesce(max(at) + 1, ${at}) AS at FROM operations
  WHERE seq = (SELECT max(seq) FROM operations) AND at >= ${at}`

/** Adds an operation to the embedded directory, under the public directory's rules. */
export const appendToLedger = Effect.fnUntraced(function* (
  did: string,
  input: unknown,
): Effect.fn.Return<void, Problem, Database> {
  const operation = yield* attempt(() => parseNewOperation(input))
  const ledger = yield* ledgerOf(did)
  const chain = ledger.filter(({ nullified }) => !nullified)
  const latest = ledger.at(-1)
  // A log verifies only if its dates rise, whatever the clock does.
  const at = Math.max(yield* Clock.currentTimeMillis, latest ? Date.parse(latest.createdAt) + 1 : 0)
  const dropped = yield* attempt(() => admit(did, chain, operation, at))
  // A recovery is exempt, or a thief could use up the allowance to block it.
  if (dropped.length === 0) yield* attempt(() => checkOperationRate(chain, at))
  const [disputed] = dropped
  const deadline = disputed ? Date.parse(disputed.createdAt) + RECOVERY_WINDOW : Number.MAX_SAFE_INTEGER
  yield* transact(
    sql`INSERT INTO operations (did, position, cid, operation, nullified, at)
      SELECT ${did}, ${ledger.length}, ${cidOfOperation(operation)}, ${JSON.stringify(operation)}, 0, at
      FROM (${dateFrom(at)}) AS dated WHERE at <= ${deadline}
      ON CONFLICT DO NOTHING`.orFail(() => invalid('Another operation came first.', 'InvalidOperation')),
    ...dropped.map(({ cid }) => sql`UPDATE operations SET nullified = 1 WHERE did = ${did} AND cid = ${cid}`),
  )
})
