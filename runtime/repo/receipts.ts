// A node that is lost between its commit and its answer has the request sent again, to the account's next home.
import { Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { first, type Statement, type Stored, sql } from '../store/database.ts'
import type { SignedCommit } from './commit.ts'

export const keepReceipt = (receipt: string, { cid, rev }: SignedCommit, now: number): Statement =>
  sql`INSERT INTO nonces (nonce, expires_at) VALUES (${`commit ${receipt} ${cid} ${rev}`}, ${now + 5 * MINUTE})`

export const commitWithReceipt = (receipt: string): Stored<{ cid: string; rev: string } | undefined> =>
  Effect.map(
    first<{ nonce: string }>(
      sql`SELECT nonce FROM nonces WHERE nonce > ${`commit ${receipt} `} AND nonce < ${`commit ${receipt}!`}`,
    ),
    (row) => {
      const [, , cid, rev] = row?.nonce.split(' ') ?? []
      return cid && rev ? { cid, rev } : undefined
    },
  )
