// A closed wallet watches nothing, so the relay reads the logs of those that subscribe. That catches a stolen
// relay key or an old host. It cannot catch the relay itself, which takes a desktop.
import { Clock, Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { escrowedSets } from '../accounts/escrow.ts'
import { chainOf } from '../identity/authority.ts'
import type { VerifiedLog } from '../identity/plc-log.ts'
import { Resolver } from '../identity/resolver.ts'
import { reviewByRoot } from '../identity/root-review.ts'
import { attempt, type Problem } from '../problem.ts'
import { all, type Stored, sql, transact } from '../store/database.ts'
import { type AlertServices, alertWalletsOnce } from './alerts.ts'

const ROUND_SIZE = 500
const ROUND_TIME = 5 * MINUTE

interface Watched {
  readonly id: string
  readonly did: string
  readonly root: string | null
  readonly seen: string | null
}

/** The top key may be an intruder's already, so the escrow has the first word on which key is the owner's. */
const rootOf = (account: string, log: VerifiedLog): Stored<string | undefined> =>
  Effect.map(escrowedSets(account), (sets) => {
    const tops = chainOf(log).map(({ after }) => after?.rotationKeys[0])
    return sets.find((set) => tops.includes(set)) ?? tops.at(-1)
  })

const reviewOne = Effect.fnUntraced(function* (
  watched: Watched,
): Effect.fn.Return<void, Problem, AlertServices> {
  const [{ id, did }, now] = [watched, yield* Clock.currentTimeMillis]
  // Noted first, so that a log which cannot be read does not stay at the front of the queue.
  yield* transact(sql`INSERT INTO identity_rounds (account, reviewed_at) SELECT id, ${now} FROM accounts
    WHERE id = ${id} ON CONFLICT (account) DO UPDATE SET reviewed_at = excluded.reviewed_at`)
  const log = yield* (yield* Resolver).directory.log(did)
  const root = watched.root ?? (log && (yield* rootOf(id, log)))
  if (!root) return
  const known: string[] = JSON.parse(watched.seen ?? '[]')
  const { findings, seen } = yield* attempt(() => reviewByRoot(log, { root, known }, now))
  if (JSON.stringify(seen) !== watched.seen)
    yield* transact(
      sql`UPDATE identity_rounds SET root = ${root}, seen = ${JSON.stringify(seen)} WHERE account = ${id}`,
    )
  const causes = findings.alerts.map(({ kind, cid }) => `${kind} ${cid}`)
  yield* alertWalletsOnce(id, 'identityChanged', causes)
})

/** One round, of the subscribed accounts that have waited longest. */
export const reviewIdentities = (most = ROUND_SIZE): Effect.Effect<void, Problem, AlertServices> =>
  all<Watched>(sql`SELECT id, did, root, seen FROM accounts LEFT JOIN identity_rounds ON account = id
    WHERE did IS NOT NULL AND id IN (SELECT account FROM push_subscriptions)
    ORDER BY coalesce(reviewed_at, 0), id LIMIT ${most}`).pipe(
    Effect.flatMap((round) =>
      Effect.forEach(round, (watched) => Effect.ignore(reviewOne(watched)), { concurrency: 4 }),
    ),
    Effect.timeoutOption(ROUND_TIME),
    Effect.asVoid,
  )
