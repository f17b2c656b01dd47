import { Effect } from 'effect'
import { first, type Statement, type Stored, sql } from './database.ts'

/** The few single values that a relay or a desktop keeps about itself. */
type Fact = 'masterKeyCheck' | 'eventsPrunedTo' | 'localAddress' | 'relayAddress'

export const readFact = (name: Fact): Stored<string | undefined> =>
  Effect.map(first<{ value: string }>(sql`SELECT value FROM facts WHERE name = ${name}`), (row) => row?.value)

export const setFact = (name: Fact, value: string): Statement =>
  sql`INSERT INTO facts (name, value) VALUES (${name}, ${value}) ON CONFLICT (name) DO UPDATE SET value = excluded.value`
