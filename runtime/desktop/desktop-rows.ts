import { decode, encode } from '@atproto/lex-cbor'
import { Effect } from 'effect'
import type { Alarm, Difference } from '../../machines/repo-host.ts'
import type { Repo } from '../repo/repos.ts'
import { all, first, type Statement, type Stored, sql } from '../store/database.ts'
import { readVault, setInVault } from '../store/vault.ts'
import type { Change } from '../tunnel/messages.ts'

/** The commit that the desktop last built, and has not had back signed. */
export interface Pending {
  readonly parent: string
  readonly rev: string
  readonly tree: string
  readonly changes: ReadonlyArray<Change>
}

export const setPending = (did: string, { parent, rev, tree, changes }: Pending): Statement =>
  sql`INSERT INTO pending (did, parent, rev, tree, changes) VALUES (${did}, ${parent}, ${rev}, ${tree}, ${encode([...changes])})
    ON CONFLICT (did) DO UPDATE SET parent = excluded.parent, rev = excluded.rev, tree = excluded.tree, changes = excluded.changes`

export const pendingOf = (did: string): Stored<Pending | undefined> =>
  Effect.map(
    first<Omit<Pending, 'changes'> & { changes: Uint8Array }>(
      sql`SELECT parent, rev, tree, changes FROM pending WHERE did = ${did}`,
    ),
    (row) => row && { ...row, changes: decode(row.changes) as Change[] },
  )

export const clearPending = (did: string): Statement => sql`DELETE FROM pending WHERE did = ${did}`

/** The key that the DID named when the desktop last verified a commit. With it, `verify` needs no network. */
export const knownSigningKey = (did: string): Stored<string | undefined> =>
  Effect.map(first<{ key: string }>(sql`SELECT key FROM signing_keys WHERE did = ${did}`), (row) => row?.key)

export const setSigningKey = (did: string, key: string): Statement =>
  sql`INSERT INTO signing_keys (did, key) VALUES (${did}, ${key}) ON CONFLICT (did) DO UPDATE SET key = excluded.key`

/** They are no part of the repo, and are kept so that the folder alone rebuilds the whole account. */
export const keepPreferences = (did: string, preferences: ReadonlyArray<unknown>): Statement =>
  setInVault(`preferences/${did}`, JSON.stringify(preferences))

export const keptPreferences = (did: string): Stored<ReadonlyArray<unknown> | undefined> =>
  Effect.map(readVault(`preferences/${did}`), (text) => (text ? JSON.parse(text) : undefined))

export interface PastAlarm extends Pick<Alarm, 'reason' | 'tree'> {
  readonly at: number
}

export const logAlarm = ({ reason, tree }: Alarm, at: number): Statement =>
  sql`INSERT INTO alarms (at, reason, tree) VALUES (${at}, ${reason}, ${tree})`

export const recentAlarms = (limit: number): Stored<PastAlarm[]> =>
  all(sql`SELECT at, reason, tree FROM alarms ORDER BY at DESC LIMIT ${limit}`)

const EXAMPLES = 20

/** What would change if the repo with id `theirs` took the place of the one with id `ours`. */
export function differenceBetween(ours: number, theirs: number): Stored<Difference> {
  const twin = (repo: number): Statement =>
    sql`SELECT cid FROM records WHERE repo = ${repo} AND collection = a.collection AND rkey = a.rkey`
  const changes = sql`SELECT CASE WHEN (${twin(ours)}) IS NULL THEN 'created' ELSE 'updated' END AS action, collection, rkey
      FROM records AS a WHERE repo = ${theirs} AND cid IS NOT (${twin(ours)})
    UNION ALL SELECT 'deleted', collection, rkey FROM records AS a WHERE repo = ${ours} AND NOT EXISTS (${twin(theirs)})`
  return Effect.zipWith(
    all<{ action: string; count: number }>(
      sql`SELECT action, count(*) AS count FROM (${changes}) GROUP BY action`,
    ),
    // Deletions first: they are what adopting would cost.
    all<{ line: string }>(
      sql`SELECT action || ' ' || collection || '/' || rkey AS line FROM (${changes}) ORDER BY action <> 'deleted', rkey DESC LIMIT ${EXAMPLES}`,
    ),
    (counts, examples) => {
      const count = (action: string): number => counts.find((row) => row.action === action)?.count ?? 0
      return {
        created: count('created'),
        updated: count('updated'),
        deleted: count('deleted'),
        examples: examples.map(({ line }) => line),
      }
    },
  )
}

/**
 * Whether the repo with id `theirs` has a record that ours once had. The history names only single deletions, so an
 * earlier tree of ours counts too, and so does a key that is a time before our head.
 */
export const revivesDeleted = (ours: Repo, theirs: number, tree: string): Stored<boolean> =>
  Effect.map(
    all(sql`SELECT 1 FROM records AS a WHERE repo = ${theirs}
      AND NOT EXISTS (SELECT 1 FROM records WHERE repo = ${ours.id} AND collection = a.collection AND rkey = a.rkey)
      AND ((length(rkey) = 13 AND rkey < ${ours.rev})
        OR 'deleted ' || collection || '/' || rkey IN (SELECT summary FROM history WHERE did = ${ours.did})
        OR ${tree} IN (SELECT tree FROM history WHERE did = ${ours.did})) LIMIT 1`),
    (rows) => rows.length > 0,
  )
