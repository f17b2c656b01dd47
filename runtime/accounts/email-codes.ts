import { Clock, Effect } from 'effect'
import { CODE_LIFE } from '../../machines/ceremony.ts'
import { type CodePurpose, codeLetter } from '../mail/letters.ts'
import { Mailer } from '../mail/mailer.ts'
import { invalid, type Problem } from '../problem.ts'
import { type Database, first, type Statement, sql, transact } from '../store/database.ts'
import type { AccountRow } from './account-rows.ts'
import { hashOfCode, randomGroups } from './secret-codes.ts'

// Bluesky's app recognises a wrong code by its first three words.
const wrongCode = (): Problem =>
  invalid('Token is invalid: it is not the code that was last emailed.', 'InvalidToken')

/** Mails a new code, which replaces any earlier one for that purpose. */
export const mailCode = Effect.fnUntraced(function* (
  { id, handle, email }: Pick<AccountRow, 'id' | 'handle' | 'email'>,
  purpose: CodePurpose,
): Effect.fn.Return<void, Problem, Database | Mailer> {
  const code = randomGroups(2, 5)
  yield* transact(
    // A code must not outlive a change of the address that it goes to.
    sql`INSERT INTO email_codes (account, purpose, hash, created_at)
      SELECT id, ${purpose}, ${hashOfCode(code)}, ${yield* Clock.currentTimeMillis} FROM accounts WHERE id = ${id} AND email = ${email}
      ON CONFLICT (account, purpose) DO UPDATE SET hash = excluded.hash, created_at = excluded.created_at`,
  )
  yield* (yield* Mailer).send(email, codeLetter(purpose, handle, code))
})

/**
 * Checks a code, which must be `account`'s if that is given. `spend` goes into the transaction of whatever
 * the code allows, so that it is used exactly when that happens.
 */
export const checkCode = Effect.fnUntraced(function* (
  purpose: CodePurpose,
  typed: string,
  account?: string,
): Effect.fn.Return<{ account: string; spend: Statement }, Problem, Database> {
  const code = sql`FROM email_codes WHERE purpose = ${purpose} AND hash = ${hashOfCode(typed)}`
  const row = yield* first<{ account: string; createdAt: number }>(
    sql`SELECT account, created_at AS "createdAt" ${code}`,
  )
  if (!row || (account !== undefined && row.account !== account)) return yield* wrongCode()
  // Either way, or a clock that steps back would keep a code alive.
  if (Math.abs((yield* Clock.currentTimeMillis) - row.createdAt) > CODE_LIFE) {
    return yield* invalid('The token has expired. Ask for a new code.', 'ExpiredToken')
  }
  return { account: row.account, spend: sql`DELETE ${code}`.orFail(wrongCode) }
})
