import { decodeCid } from '@atproto/lex-data'
import { Effect } from 'effect'
import { limits } from '../limits.ts'
import { invalid, type Problem } from '../problem.ts'
import { all, type Database, first, type Stored, sql } from '../store/database.ts'
import type { TreeChange } from './commit.ts'
import type { PreparedRecord } from './record.ts'
import type { Repo } from './repos.ts'

export interface Write {
  readonly collection: string
  readonly rkey: string
  /** `null` deletes. */
  readonly record: PreparedRecord | null
  /** What must be at the key already. Left out, anything may be. */
  readonly expects?: 'nothing' | 'something'
  /** The CID that must be at the key, or `null` for none. */
  readonly swapRecord?: string | null
  /** Deletes the older records of the collection that have this one's subject. */
  readonly replacesDuplicates?: boolean
}

export interface WriteRequest {
  readonly writes: ReadonlyArray<Write>
  readonly swapCommit?: string
  /** Makes no commit, and checks no swap, if the repo is as asked already. */
  readonly onlyIfChanged?: boolean
  /** Names a request that may arrive twice, so that it is committed once. */
  readonly receipt?: string
}

/** The net change to one key. A commit can be inverted only if it names each key once. */
export interface Operation extends TreeChange {
  readonly collection: string
  readonly rkey: string
  readonly record: PreparedRecord | null
  readonly prevBytes: number
}

const untouched = (repo: Repo, collection: string, rkey: string): Stored<Operation> =>
  Effect.map(
    first<{ cid: Uint8Array; size: number }>(sql`SELECT cid, length(bytes) AS size FROM records
      WHERE repo = ${repo.id} AND collection = ${collection} AND rkey = ${rkey}`),
    (row) => {
      const cid = row ? decodeCid(row.cid) : null
      return {
        path: `${collection}/${rkey}`,
        collection,
        rkey,
        cid,
        prev: cid,
        record: null,
        prevBytes: row?.size ?? 0,
      }
    },
  )

const duplicatesOf = (
  repo: Repo,
  { collection, rkey, record, replacesDuplicates }: Write,
): Stored<Write[]> =>
  replacesDuplicates && record?.subject
    ? Effect.map(
        all<{
          rkey: string
        }>(sql`SELECT rkey FROM records WHERE repo = ${repo.id} AND collection = ${collection}
          AND subject = ${record.subject} AND rkey <> ${rkey} LIMIT ${limits.commitOperations - 1}`),
        (rows) => rows.map((row) => ({ collection, rkey: row.rkey, record: null })),
      )
    : Effect.succeed([])

function objection({ expects, swapRecord }: Write, { path, cid }: Operation): Problem | undefined {
  if (swapRecord !== undefined && swapRecord !== (cid?.toString() ?? null)) {
    return invalid(`The swapRecord does not match: the record was at ${cid}.`, 'InvalidSwap')
  }
  if (expects === 'nothing' && cid)
    return invalid(`That rkey is taken: there is a record at ${path} already.`)
  return expects === 'something' && !cid
    ? invalid(`That rkey is unused: there is no record at ${path}.`)
    : undefined
}

/** Works out a request's operations against the repo as it is, or `undefined` if it calls for no commit. */
export const planWrite = Effect.fnUntraced(function* (
  repo: Repo,
  { writes, swapCommit, onlyIfChanged }: WriteRequest,
): Effect.fn.Return<Operation[] | undefined, Problem, Database> {
  const byPath = new Map<string, Operation>()
  let refusal =
    swapCommit && swapCommit !== repo.head
      ? invalid(`The swapCommit does not match: the commit was at ${repo.head}.`, 'InvalidSwap')
      : undefined
  for (const asked of writes) {
    for (const write of [...(yield* duplicatesOf(repo, asked)), asked]) {
      const { collection, rkey, record } = write
      const before = byPath.get(`${collection}/${rkey}`) ?? (yield* untouched(repo, collection, rkey))
      refusal ??= objection(write, before)
      byPath.set(before.path, { ...before, record, cid: record?.cid ?? null })
    }
  }
  const operations = [...byPath.values()].filter(({ cid, prev }) =>
    cid && prev ? !cid.equals(prev) : cid !== prev,
  )
  if (onlyIfChanged && operations.length === 0) return undefined
  if (refusal) return yield* refusal
  return operations
})
