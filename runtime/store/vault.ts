import { Effect } from 'effect'
import { first, type Statement, type Stored, sql, transact } from './database.ts'

export const readVault = (name: string): Stored<string | undefined> =>
  Effect.map(first<{ value: string }>(sql`SELECT value FROM vault WHERE name = ${name}`), (row) => row?.value)

/** For what changes. A key is only ever kept. */
export const setInVault = (name: string, value: string): Statement =>
  sql`INSERT INTO vault (name, value) VALUES (${name}, ${value}) ON CONFLICT (name) DO UPDATE SET value = excluded.value`

export const dropFromVault = (name: string): Statement => sql`DELETE FROM vault WHERE name = ${name}`

/** Stores a value unless the name has one, and gives the one that stands. */
export const keepInVault = (name: string, value: string): Stored<string> =>
  transact(sql`INSERT INTO vault (name, value) VALUES (${name}, ${value}) ON CONFLICT DO NOTHING`).pipe(
    Effect.andThen(readVault(name)),
    Effect.map((kept) => kept ?? value),
  )
