import { decode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'
import { readCarWithRoot } from '@atproto/repo'
import { Effect } from 'effect'
import { limits } from '../limits.ts'
import type { Problem } from '../problem.ts'
import { pastCommit, type Remembered, remember } from '../repo/history.ts'
import { type Database, first, type Statement, type Stored, sql } from '../store/database.ts'
import type { Change } from '../tunnel/messages.ts'

const MOST_CHANGES = 1000

/** Adds a head to the relay's history. It goes after the head's own event, in the same transaction. */
export const rememberOnRelay = (commit: Remembered): Statement =>
  remember({ ...commit, seq: sql`coalesce((SELECT max(seq) FROM events WHERE did = ${commit.did}), 0)` })

/** As far as the replay window shows. */
export const hasCommittedSince = (did: string, at: number): Stored<boolean> =>
  Effect.map(
    first(sql`SELECT 1 FROM events WHERE did = ${did} AND type = '#commit' AND at > ${at} LIMIT 1`),
    Boolean,
  )

/** The net effect of a run of commits. */
export interface Backlog {
  readonly head: { readonly cid: string; readonly bytes: Uint8Array }
  readonly changes: ReadonlyArray<Change>
  /** It reaches the newest commit. */
  readonly complete: boolean
}

/** As many of the commits after `from` as fit one message; `undefined` if there is none, or `from` is not known. */
export const backlogAfter = Effect.fnUntraced(function* (
  did: string,
  from: string,
): Effect.fn.Return<Backlog | undefined, Problem, Database> {
  let seq = (yield* pastCommit(did, from))?.seq
  const changes = new Map<string, Change>()
  let head: Backlog['head'] | undefined
  for (
    let bytes = 0, commits = 0;
    seq !== undefined && bytes < limits.commitBytes / 2 && changes.size + commits < MOST_CHANGES;
    commits++
  ) {
    const row: { seq: number; body: Uint8Array } | undefined = yield* first<{
      seq: number
      body: Uint8Array
    }>(
      sql`SELECT seq, body FROM events WHERE did = ${did} AND seq > ${seq} AND type IN ('#commit', '#sync') ORDER BY seq LIMIT 1`,
    )
    seq = row?.seq
    if (!row) break
    const event = decode(row.body) as { blocks: Uint8Array; ops?: Array<{ path: string; cid: Cid | null }> }
    const { root, blocks } = yield* Effect.promise(() =>
      readCarWithRoot(event.blocks, { skipCidVerification: true }),
    )
    head = { cid: root.toString(), bytes: blocks.get(root) ?? new Uint8Array() }
    for (const { path, cid } of event.ops ?? []) {
      const [collection = '', rkey = ''] = path.split('/')
      const record = (cid && blocks.get(cid)) ?? null
      changes.set(path, { collection, rkey, bytes: record })
      bytes += path.length + (record?.length ?? 0)
    }
  }
  return head && { head, changes: [...changes.values()], complete: seq === undefined }
})
