import { Clock, Effect } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { all, type Database, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { hashOfCode, randomGroups } from './secret-codes.ts'

export interface AppPassword {
  readonly name: string
  readonly privileged: boolean
  readonly createdAt: string
}

const passwordsWhere = (condition: Statement): Stored<AppPassword[]> =>
  Effect.map(
    all<{ name: string; privileged: number; at: number }>(
      sql`SELECT name, privileged, created_at AS at FROM app_passwords WHERE ${condition} ORDER BY created_at DESC`,
    ),
    (rows) =>
      rows.map(({ name, privileged, at }) => ({
        name,
        privileged: privileged === 1,
        createdAt: new Date(at).toISOString(),
      })),
  )

export const appPasswordsOf = (account: string): Stored<AppPassword[]> =>
  passwordsWhere(sql`account = ${account}`)

/** An app password has 80 random bits, so a plain hash of it is as hard to reverse as a slow one. */
export const matchAppPassword = (account: string, typed: string): Stored<AppPassword | undefined> =>
  Effect.map(passwordsWhere(sql`account = ${account} AND hash = ${hashOfCode(typed)}`), (rows) => rows[0])

export const createAppPassword = Effect.fnUntraced(function* (
  account: string,
  name: string,
  privileged: boolean,
): Effect.fn.Return<AppPassword & { password: string }, Problem, Database> {
  if (name.length > 256) return yield* invalid('The name is longer than 256 characters.')
  const [password, now] = [randomGroups(4, 4).toLowerCase(), yield* Clock.currentTimeMillis]
  yield* transact(
    sql`INSERT INTO app_passwords (account, name, hash, privileged, created_at)
      VALUES (${account}, ${name}, ${hashOfCode(password)}, ${Number(privileged)}, ${now}) ON CONFLICT DO NOTHING`.orFail(
      () => invalid(`The name "${name}" is that of another app password.`),
    ),
  )
  return { name, password, privileged, createdAt: new Date(now).toISOString() }
})

/** Its sessions end with it. */
export const revokeAppPassword = (account: string, name: string): Stored<void> =>
  transact(
    sql`DELETE FROM app_passwords WHERE account = ${account} AND name = ${name}`,
    sql`DELETE FROM sessions WHERE account = ${account} AND app_password = ${name}`,
  )

export const revokeAllAppPasswords = (account: string): Statement[] => [
  sql`DELETE FROM app_passwords WHERE account = ${account}`,
  sql`DELETE FROM sessions WHERE account = ${account} AND app_password IS NOT NULL`,
]
