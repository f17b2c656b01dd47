// That a browser has proved an account's password. There is a row even if the user did not ask to be
// remembered: the page then holds a signed token, which a password reset could not otherwise call back.
import type { DeviceId, Did } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { unauthenticated } from '../problem.ts'
import { all, type Statement, type Stored, sql, transact } from '../store/database.ts'

export interface SignIn {
  readonly browser: DeviceId
  readonly did: Did
  readonly createdAt: number
  readonly renewedAt: number
}

const accountOf = (did: string): Statement => sql`account = (SELECT id FROM accounts WHERE did = ${did})`

/** It fails if the password that was checked has been reset meanwhile. */
export const recordSignIn = (browser: DeviceId, did: Did, passwordHash: string, now: number): Stored<void> =>
  transact(
    sql`INSERT INTO oauth_sign_ins (browser, account, remembered, created_at, renewed_at)
      SELECT ${browser}, id, 0, ${now}, ${now} FROM accounts WHERE did = ${did} AND password_hash = ${passwordHash}
      ON CONFLICT (browser, account) DO UPDATE SET renewed_at = excluded.renewed_at`.orFail(() =>
      unauthenticated('The password has just been changed.'),
    ),
  )

export const setRemembered = (browser: DeviceId, did: Did, remembered: boolean): Stored<void> =>
  transact(
    sql`UPDATE oauth_sign_ins SET remembered = ${Number(remembered)} WHERE browser = ${browser} AND ${accountOf(did)}`,
  )

export const hasSignedIn = (browser: string, did: string): Stored<boolean> =>
  Effect.map(
    all(sql`SELECT 1 FROM oauth_sign_ins WHERE browser = ${browser} AND ${accountOf(did)}`),
    (rows) => rows.length > 0,
  )

/** Those of a browser, of an account, or of both. */
export const rememberedSignIns = (
  of:
    | { readonly browser: DeviceId; readonly did?: string }
    | { readonly browser?: never; readonly did: string },
): Stored<SignIn[]> =>
  all(sql`SELECT browser, (SELECT did FROM accounts WHERE accounts.id = account) AS did, created_at AS "createdAt",
    renewed_at AS "renewedAt" FROM oauth_sign_ins WHERE remembered = 1
    ${of.browser === undefined ? sql`` : sql`AND browser = ${of.browser}`}
    ${of.did === undefined ? sql`` : sql`AND ${accountOf(of.did)}`} ORDER BY renewed_at DESC`)

export const browsersOf = (
  account: string,
): Stored<Array<{ id: string; userAgent: string | null; address: string; seenAt: number }>> =>
  all(sql`SELECT id, user_agent AS "userAgent", address, seen_at AS "seenAt" FROM oauth_browsers
    JOIN oauth_sign_ins ON browser = id WHERE account = ${account} AND remembered = 1 ORDER BY seen_at DESC`)

export const revokeSignIn = (account: string, browser: string): Stored<void> =>
  transact(sql`DELETE FROM oauth_sign_ins WHERE browser = ${browser} AND account = ${account}`)
