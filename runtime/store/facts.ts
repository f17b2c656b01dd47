import { Effect } from 'effect'
import { first, type Statement, type Stored, sql, transact } from './database.ts'

/** The few single values that a relay or a desktop keeps about itself. */
type Fact =
  | 'masterKeyCheck'
  | 'eventsPrunedTo'
  | 'localAddress'
  | 'relayAddress'
  | 'blobPlace'
  | 'blobsKeptUntil'
  | 'snapshotSeries'
  | 'snapshotRecord'
  | 'crawlAcceptedAt'
  | 'restoredAt'
  | 'uncheckedAccounts'

export const readFact = (name: Fact): Stored<string | undefined> =>
  Effect.map(first<{ value: string }>(sql`SELECT value FROM facts WHERE name = ${name}`), (row) => row?.value)

export const setFact = (name: Fact, value: string): Statement =>
  sql`INSERT INTO facts (name, value) VALUES (${name}, ${value}) ON CONFLICT (name) DO UPDATE SET value = excluded.value`

/** For a fact that a server can do without, so that it starts on a full disk too. */
export const noteFact = (...fact: Parameters<typeof setFact>): Stored<void> =>
  Effect.catch(transact(setFact(...fact)), ({ message }) => Effect.logWarning(message))

export const deleteFact = (name: Fact): Statement => sql`DELETE FROM facts WHERE name = ${name}`
