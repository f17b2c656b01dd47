import { Effect } from 'effect'
import type { PlcUpdate } from '../identity/plc-operation.ts'
import { invalid, type Problem } from '../problem.ts'
import { first, type Statement, type Stored, sql } from '../store/database.ts'

/** What is looked up about an account. Where it stands in its life is its machine's to say. */
export interface AccountRow {
  readonly id: string
  readonly did: string | null
  readonly handle: string
  readonly email: string
  readonly passwordHash: string
  readonly createdAt: number
}

const rowWhere = (condition: Statement): Stored<AccountRow | undefined> =>
  first(sql`SELECT id, did, handle, email, password_hash AS "passwordHash", created_at AS "createdAt"
    FROM accounts WHERE ${condition}`)

export const rowById = (id: string): Stored<AccountRow | undefined> => rowWhere(sql`id = ${id}`)

/** By DID, handle or email, in its one spelling. */
export function rowByName(name: string): Stored<AccountRow | undefined> {
  if (name.startsWith('did:')) return rowWhere(sql`did = ${name}`)
  return rowWhere(name.includes('@') ? sql`email = ${name}` : sql`handle = ${name}`)
}

export const handleTaken = (handle: string): Problem => invalid(`The handle ${handle} is already taken.`)
export const emailTaken = (email: string): Problem => invalid(`The email ${email} is already taken.`)

export const insertAccount = ({
  id,
  handle,
  email,
  passwordHash,
  createdAt,
}: Omit<AccountRow, 'did'>): Statement =>
  sql`INSERT INTO accounts (id, handle, email, password_hash, created_at)
    VALUES (${id}, ${handle}, ${email}, ${passwordHash}, ${createdAt}) ON CONFLICT DO NOTHING`.orFail(() =>
    invalid(`The handle ${handle} or the email ${email} is already taken.`),
  )

export const setGenesis = (id: string, did: string, genesis: PlcUpdate): Statement =>
  sql`UPDATE accounts SET did = ${did}, genesis = ${JSON.stringify(genesis)} WHERE id = ${id}`

export const genesisOf = (id: string): Stored<PlcUpdate> =>
  Effect.map(first<{ genesis: string }>(sql`SELECT genesis FROM accounts WHERE id = ${id}`), (row) =>
    JSON.parse(row?.genesis ?? ''),
  )

export const deleteAccountRows = (id: string): Statement[] => [
  ...[sql`relay_keys`, sql`escrow`, sql`devices`, sql`sessions`].map(
    (table) => sql`DELETE FROM ${table} WHERE account = ${id}`,
  ),
  sql`DELETE FROM accounts WHERE id = ${id}`,
]
