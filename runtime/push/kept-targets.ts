// A desktop's copy of its owner's subscriptions, for the day when the relay is the one to warn of. So the relay
// can only add: a target leaves when its own push service says that it has ended, and in no other way.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { Effect } from 'effect'
import type { PushTarget } from '../api/push.ts'
import type { PeerPolicy } from '../relay-settings.ts'
import { all, type Stored, sql, transact } from '../store/database.ts'
import type { Recipient } from './recipients.ts'
import { faultOf } from './target-check.ts'

export const MOST_KEPT = 100

/** Oldest first, so that what a hostile relay has added cannot hold up the rest. */
export const keptTargets = (did: string): Stored<Recipient[]> =>
  Effect.map(
    all<{ id: string; target: string }>(
      sql`SELECT id, target FROM push_targets WHERE did = ${did} ORDER BY position`,
    ),
    (rows) =>
      rows.map(({ id, target }) => ({
        id,
        target: JSON.parse(target),
        drop: sql`DELETE FROM push_targets WHERE id = ${id}`,
      })),
  )

export const keepTargets = (
  did: string,
  listed: ReadonlyArray<PushTarget>,
  policy: PeerPolicy,
): Stored<void> =>
  Effect.flatMap(keptTargets(did), (kept) => {
    const additions = listed.slice(0, MOST_KEPT).flatMap((target) => {
      const text = JSON.stringify(target)
      // Named for all that it holds, so that other keys for a known endpoint replace nothing.
      const id = bytesToHex(sha256(utf8ToBytes(`${did} ${text}`)))
      return kept.some((known) => known.id === id) || faultOf(target, policy)
        ? []
        : sql`INSERT INTO push_targets (id, did, target) VALUES (${id}, ${did}, ${text}) ON CONFLICT DO NOTHING`
    })
    const fitting = additions.slice(0, MOST_KEPT - kept.length)
    return fitting.length > 0 ? transact(...fitting) : Effect.void
  })
