import { Effect } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { invalid, type Problem } from '../problem.ts'
import { all, type Statement, type Stored, sql } from '../store/database.ts'

/** How long a handle that was given up waits for its owner, so that nobody can pass for them at once. */
export const HANDLE_HOLD = 30 * DAY

// Bluesky's app recognises the refusal by its first three words.
export const handleTaken = (handle: string, code?: string): Problem =>
  invalid(`Handle already taken: ${handle}`, code)

/** The condition that no DID but this one has a handle, or a hold on it. */
export const isFreeFor = (handle: string, did: string | null, now: number): Statement =>
  sql`NOT EXISTS (SELECT 1 FROM accounts WHERE handle = ${handle} AND (did IS NULL OR did <> ${did ?? ''}))
    AND NOT EXISTS (SELECT 1 FROM held_handles WHERE handle = ${handle} AND did <> ${did ?? ''} AND expires_at > ${now})`

export const handleIsFree = (handle: string, did: string | null, now: number): Stored<boolean> =>
  Effect.map(all(sql`SELECT 1 WHERE ${isFreeFor(handle, did, now)}`), (rows) => rows.length > 0)

/** Keeps a handle for a DID until a time, or later if it is held for longer already. */
export const holdHandle = (handle: string, did: string, now: number, until: number): Statement =>
  sql`INSERT INTO held_handles (handle, did, expires_at) SELECT ${handle}, ${did}, ${until} WHERE ${isFreeFor(handle, did, now)}
    ON CONFLICT (handle) DO UPDATE SET did = excluded.did,
    expires_at = CASE WHEN held_handles.expires_at > ${until} THEN held_handles.expires_at ELSE ${until} END`.orFail(
    () => handleTaken(handle, 'HandleNotAvailable'),
  )

export const setHandle = (id: string, handle: string): Statement =>
  sql`UPDATE accounts SET handle = ${handle} WHERE id = ${id}`

export const deleteLapsedHolds = (now: number): Statement =>
  sql`DELETE FROM held_handles WHERE expires_at < ${now}`

/** With `until`, only a hold that ends then, so that an earlier and longer one stays. */
export const releaseHold = (handle: string, until?: number): Statement =>
  sql`DELETE FROM held_handles WHERE handle = ${handle} ${until === undefined ? sql`` : sql`AND expires_at = ${until}`}`
