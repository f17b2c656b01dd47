// A browser that has opened the sign-in pages. The provider compares its cookie with what is stored, so
// that cannot be a hash, and is sealed.
import type { DeviceData, DeviceId, SessionId } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { MasterKey } from '../keys/master-key.ts'
import type { Problem } from '../problem.ts'
import { type Database, first, type Stored, sql, transact } from '../store/database.ts'

type Sealed<A> = Effect.fn.Return<A, Problem, Database | MasterKey>

const labelOf = (id: DeviceId): string => `browser ${id}`

export const saveBrowser = Effect.fnUntraced(function* (id: DeviceId, data: DeviceData): Sealed<void> {
  const sealed = (yield* MasterKey).seal(labelOf(id), Buffer.from(data.sessionId))
  yield* transact(
    sql`INSERT INTO oauth_browsers (id, sealed_session, user_agent, address, seen_at)
      VALUES (${id}, ${sealed}, ${data.userAgent}, ${data.ipAddress}, ${data.lastSeenAt.getTime()})
      ON CONFLICT (id) DO UPDATE SET sealed_session = excluded.sealed_session, user_agent = excluded.user_agent,
      address = excluded.address, seen_at = excluded.seen_at`,
  )
})

export const readBrowser = Effect.fnUntraced(function* (id: DeviceId): Sealed<DeviceData | null> {
  const row = yield* first<{ sealed: Uint8Array; userAgent: string | null; address: string; seenAt: number }>(
    sql`SELECT sealed_session AS sealed, user_agent AS "userAgent", address, seen_at AS "seenAt"
      FROM oauth_browsers WHERE id = ${id}`,
  )
  if (!row) return null
  const session = yield* (yield* MasterKey).unseal(labelOf(id), row.sealed)
  return {
    sessionId: Buffer.from(session).toString() as SessionId,
    userAgent: row.userAgent,
    ipAddress: row.address,
    lastSeenAt: new Date(row.seenAt),
  }
})

export const updateBrowser = Effect.fnUntraced(function* (
  id: DeviceId,
  change: Partial<DeviceData>,
): Sealed<void> {
  const known = yield* readBrowser(id)
  if (known) yield* saveBrowser(id, { ...known, ...change })
})

export const deleteBrowser = (id: DeviceId): Stored<void> =>
  transact(
    sql`DELETE FROM oauth_sign_ins WHERE browser = ${id}`,
    sql`DELETE FROM oauth_browsers WHERE id = ${id}`,
  )
