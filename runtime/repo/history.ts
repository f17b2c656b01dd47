// The commits that an account has had while a desktop was involved, as relay and desktop each remember them.
// Whoever's head is in the other's history is behind. Revisions cannot say that: a fork has revisions too.
import type { Cid } from '@atproto/lex-data'
import { Effect } from 'effect'
import { all, first, type Statement, type Stored, sql } from '../store/database.ts'
import type { SignedCommit } from './commit.ts'

export interface PastCommit {
  readonly cid: string
  readonly rev: string
  /** The last commit, this one or an earlier, that changed the tree. */
  readonly base: string
  /** On a relay, the firehose's position just after it. */
  readonly seq: number
  readonly at: number
  readonly summary: string
}

export interface Remembered {
  readonly did: string
  readonly head: Pick<SignedCommit, 'cid' | 'rev'>
  readonly tree: Cid
  readonly at: number
  readonly summary?: string
  readonly seq?: Statement
}

export function remember({ did, head, tree, at, summary = '', seq = sql`0` }: Remembered): Statement {
  const [cid, root] = [head.cid.toString(), tree.toString()]
  const base = sql`coalesce((SELECT CASE WHEN tree = ${root} THEN base END FROM history WHERE did = ${did} ORDER BY position DESC LIMIT 1), ${cid})`
  return sql`INSERT INTO history (did, cid, rev, tree, base, seq, at, summary)
    VALUES (${did}, ${cid}, ${head.rev}, ${root}, ${base}, ${seq}, ${at}, ${summary}) ON CONFLICT (did, cid) DO UPDATE SET seq = excluded.seq`
}

const columns = sql`SELECT cid, rev, base, seq, at, summary FROM history`

export const pastCommit = (did: string, cid: string): Stored<PastCommit | undefined> =>
  first(sql`${columns} WHERE did = ${did} AND cid = ${cid}`)

export const hasCommit = (did: string, cid: string): Stored<boolean> =>
  Effect.map(pastCommit(did, cid), Boolean)

export const firstCommit = (did: string): Stored<PastCommit | undefined> =>
  first(sql`${columns} WHERE did = ${did} ORDER BY position LIMIT 1`)

/** Newest first. */
export const recentCommits = (did: string, limit: number): Stored<PastCommit[]> =>
  all(sql`${columns} WHERE did = ${did} ORDER BY position DESC LIMIT ${limit}`)

export const forgetHistory = (did: string): Statement => sql`DELETE FROM history WHERE did = ${did}`
