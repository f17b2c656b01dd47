import { Effect } from 'effect'
import type { PlcUpdate } from '../identity/plc-operation.ts'
import { invalid, type Problem } from '../problem.ts'
import { all, first, type Statement, type Stored, sql } from '../store/database.ts'
import { isFreeFor } from './held-handles.ts'

/** What is looked up about an account. Where it stands in its life is its machine's to say. */
export interface AccountRow {
  readonly id: string
  readonly did: string | null
  readonly handle: string
  readonly email: string
  readonly passwordHash: string
  readonly createdAt: number
  readonly emailConfirmedAt: number | null
  /** 1 if signing in with the password also takes an emailed code. */
  readonly emailAuthFactor: number
  /** When the password was last reset, or the email changed. */
  readonly credentialsChangedAt: number | null
  readonly invitesDisabled: number
  readonly tier: string | null
  /** In seconds, if reads should come from the desktop. */
  readonly desktopReadTtl: number | null
}

export type NewRow = Pick<AccountRow, 'id' | 'handle' | 'email' | 'passwordHash'>

const selectRows = sql`SELECT id, did, handle, email, password_hash AS "passwordHash", created_at AS "createdAt",
  email_confirmed_at AS "emailConfirmedAt", email_auth_factor AS "emailAuthFactor",
  credentials_changed_at AS "credentialsChangedAt", invites_disabled AS "invitesDisabled", tier, desktop_read_ttl AS "desktopReadTtl" FROM accounts`

const rowWhere = (condition: Statement): Stored<AccountRow | undefined> =>
  first(sql`${selectRows} WHERE ${condition}`)

export const rowsAfter = (handle: string, limit: number): Stored<AccountRow[]> =>
  all(sql`${selectRows} WHERE handle > ${handle} ORDER BY handle LIMIT ${limit}`)

export const rowById = (id: string): Stored<AccountRow | undefined> => rowWhere(sql`id = ${id}`)

/** By DID, handle or email, in its one spelling. */
export function rowByName(name: string): Stored<AccountRow | undefined> {
  if (name.startsWith('did:')) return rowWhere(sql`did = ${name}`)
  return rowWhere(name.includes('@') ? sql`email = ${name}` : sql`handle = ${name}`)
}

export const emailTaken = (email: string): Problem => invalid(`Email already taken: ${email}`)

/** `did` is the DID that the account brings, if it brings one. */
export const insertAccount = (
  { id, handle, email, passwordHash }: NewRow,
  did: string | null,
  now: number,
): Statement =>
  sql`INSERT INTO accounts (id, did, handle, email, password_hash, created_at)
    SELECT ${id}, ${did}, ${handle}, ${email}, ${passwordHash}, ${now} WHERE ${isFreeFor(handle, did, now)}
    ON CONFLICT DO NOTHING`.orFail(() =>
    invalid(`The handle ${handle} or the email ${email} is already taken.`),
  )

export const setGenesis = (id: string, did: string, genesis: PlcUpdate): Statement =>
  sql`UPDATE accounts SET did = ${did}, genesis = ${JSON.stringify(genesis)} WHERE id = ${id}`

/** Whoever had the old password is signed out. */
export const setPassword = (id: string, hash: string, now: number | null): Statement[] => [
  sql`UPDATE accounts SET password_hash = ${hash}, credentials_changed_at = ${now} WHERE id = ${id}`,
  sql`DELETE FROM email_codes WHERE account = ${id}`,
  ...signOutEverywhere(id),
]

/** The new address is unconfirmed, so it cannot be a second factor yet, and no code sent to the old one counts. */
export const setEmail = (id: string, email: string, now: number): Statement[] => [
  sql`UPDATE accounts SET email = ${email}, email_confirmed_at = NULL, email_auth_factor = 0, credentials_changed_at = ${now}
    WHERE id = ${id} AND NOT EXISTS (SELECT 1 FROM accounts WHERE email = ${email} AND id <> ${id})`.orFail(
    () => emailTaken(email),
  ),
  sql`DELETE FROM email_codes WHERE account = ${id}`,
]

export const setEmailConfirmed = (id: string, now: number): Statement =>
  sql`UPDATE accounts SET email_confirmed_at = ${now} WHERE id = ${id}`

export const setEmailAuthFactor = (id: string, on: boolean): Statement =>
  sql`UPDATE accounts SET email_auth_factor = ${Number(on)} WHERE id = ${id}`

export const setDesktopReadTtl = (id: string, seconds: number | null): Statement =>
  sql`UPDATE accounts SET desktop_read_ttl = ${seconds} WHERE id = ${id}`

export const genesisOf = (id: string): Stored<PlcUpdate> =>
  Effect.map(first<{ genesis: string }>(sql`SELECT genesis FROM accounts WHERE id = ${id}`), (row) =>
    JSON.parse(row?.genesis ?? ''),
  )

/** The tables whose rows let an OAuth app in. */
const appTables = [sql`oauth_grants`, sql`oauth_spent_tokens`, sql`oauth_requests`, sql`oauth_consents`]
const oauthTables = [...appTables, sql`oauth_sign_ins`]

/** The tables whose rows keep somebody signed in. */
const signInTables = [sql`sessions`, ...oauthTables]

const ownedTables = [
  sql`relay_keys`,
  sql`escrow`,
  sql`devices`,
  sql`email_codes`,
  sql`app_passwords`,
  sql`preferences`,
  sql`push_subscriptions`,
  sql`identity_rounds`,
]

const deleteFrom = (tables: ReadonlyArray<Statement>, id: string): Statement[] =>
  tables.map((table) => sql`DELETE FROM ${table} WHERE account = ${id}`)

export const signOutEverywhere = (id: string): Statement[] => deleteFrom(signInTables, id)

/** Consents go too, so an app that was disconnected cannot come back unasked. */
export const signEverybodyOut: ReadonlyArray<Statement> = signInTables.map(
  (table) => sql`DELETE FROM ${table}`,
)

export const disconnectApps = (id: string): Statement[] => deleteFrom(appTables, id)

/** Apps lose their access, and the browsers that could let them in again are signed out. */
export const endOAuthAccess = (id: string): Statement[] => deleteFrom(oauthTables, id)

export const deleteAccountRows = (id: string): Statement[] => [
  sql`DELETE FROM actors WHERE machine = 'device' AND id IN (SELECT id FROM devices WHERE account = ${id})`,
  sql`DELETE FROM actors WHERE machine = 'escrow' AND id = ${id}`,
  sql`DELETE FROM push_told WHERE recipient IN (SELECT id FROM devices WHERE account = ${id})`,
  ...deleteFrom([...signInTables, ...ownedTables], id),
  // An invite is given back if the account never came to be.
  sql`DELETE FROM invite_uses WHERE account = ${id} AND did IS NULL`,
  sql`DELETE FROM accounts WHERE id = ${id}`,
]
