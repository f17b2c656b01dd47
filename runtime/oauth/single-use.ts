import { createHash } from 'node:crypto'
import { Effect } from 'effect'
import { invalid } from '../problem.ts'
import { type Statement, type Stored, sql, transact } from '../store/database.ts'

/** Codes and refresh tokens have 256 random bits, so a plain hash hides them. */
export const digestOf = (secret: string): string => createHash('sha256').update(secret).digest('base64url')

/** Whether a statement changed a row. Of several callers that race for one row, one is told yes. */
export function claim(statement: Statement): Stored<boolean> {
  const lost = invalid('Another request was first.')
  return transact(statement.orFail(() => lost)).pipe(
    Effect.as(true),
    Effect.catch((problem) => (problem === lost ? Effect.succeed(false) : problem)),
  )
}

/** Whether a value is new. It is stored, so that neither a restart nor a second machine lets it be replayed. */
export const isFirstUse = (kind: string, value: string, until: number): Stored<boolean> =>
  claim(
    sql`INSERT INTO nonces (nonce, expires_at) VALUES (${digestOf(JSON.stringify([kind, value]))}, ${Math.ceil(until)})
      ON CONFLICT DO NOTHING`,
  )
