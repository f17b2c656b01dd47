// A node that is lost between its commit and its answer has the request sent again, to the account's next home.
import { Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import type { Problem } from '../problem.ts'
import { type Database, first, type Statement, type Stored, sql } from '../store/database.ts'
import type { SignedCommit } from './commit.ts'

export const keepReceipt = (receipt: string, { cid, rev }: SignedCommit, now: number): Statement =>
  sql`INSERT INTO nonces (nonce, expires_at) VALUES (${`commit ${receipt} ${cid} ${rev}`}, ${now + 5 * MINUTE})`

type Made = { cid: string; rev: string } | undefined

const commitWithReceipt = (receipt: string): Stored<Made> =>
  Effect.map(
    first<{ nonce: string }>(
      sql`SELECT nonce FROM nonces WHERE nonce > ${`commit ${receipt} `} AND nonce < ${`commit ${receipt}!`}`,
    ),
    (row) => {
      const [, , cid, rev] = row?.nonce.split(' ') ?? []
      return cid && rev ? { cid, rev } : undefined
    },
  )

/** Does `write` unless it has been done. The old home may get there first even while it runs. */
export function onlyOnce<R>(
  receipt: string | undefined,
  write: Effect.Effect<Made, Problem, R>,
): Effect.Effect<Made, Problem, R | Database> {
  if (!receipt) return write
  const unlessMade = <R2>(
    otherwise: Effect.Effect<Made, Problem, R2>,
  ): Effect.Effect<Made, Problem, R2 | Database> =>
    Effect.flatMap(commitWithReceipt(receipt), (made) => (made ? Effect.succeed(made) : otherwise))
  return unlessMade(Effect.catch(write, (problem) => unlessMade(Effect.fail(problem))))
}
