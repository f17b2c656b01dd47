import { decode } from '@atproto/lex-cbor'
import { type Cid, parseCid } from '@atproto/lex-data'
import type { Commit } from '@atproto/repo'
import { Clock, Effect } from 'effect'
import { invalid, Problem } from '../problem.ts'
import { all, Database, type Reader, type Statement, type Stored, sql, transact } from '../store/database.ts'
import type { Block } from './car.ts'
import { Damage, isIntact } from './damage.ts'

/** A repo at one commit. */
export interface Repo {
  readonly id: number
  readonly did: string
  readonly head: string
  readonly rev: string
  readonly commitBlock: Uint8Array
  readonly recordBytes: number
  readonly blobBytes: number
}

const selectRepos = sql`SELECT id, did, head, rev, commit_block AS "commitBlock",
  record_bytes AS "recordBytes", blob_bytes AS "blobBytes" FROM repos`

export const repoNotFound = (identifier: string): Problem =>
  invalid(`Could not find a repo for ${identifier}.`, 'RepoNotFound')

export const storageFull = (cap: number): Problem =>
  new Problem({
    status: 413,
    code: 'StorageFull',
    message: `This would take the account past its storage cap of ${cap} bytes. Deleting, reading and exporting still work.`,
  })

export const findRepo = (did: string): Stored<Repo | undefined> =>
  Effect.map(all<Repo>(sql`${selectRepos} WHERE did = ${did}`), (rows) => rows[0])

export const repoIn = (reader: Reader, did: string): Effect.Effect<Repo, Problem> =>
  Effect.flatMap(reader.all<Repo>(sql`${selectRepos} WHERE did = ${did}`), ([repo]) =>
    repo ? Effect.succeed(repo) : repoNotFound(did),
  )

export const repoOf = (did: string): Stored<Repo> => Database.use((db) => repoIn(db, did))

export const reposAfter = (did: string, limit: number): Stored<Repo[]> =>
  all(sql`${selectRepos} WHERE did > ${did} ORDER BY did LIMIT ${limit}`)

export function treeRootOf({ head, commitBlock }: Repo): Cid {
  if (!isIntact(parseCid(head).bytes, commitBlock))
    throw new Damage(`its commit ${head} is not what its CID says`)
  return (decode(commitBlock) as Commit).data
}

export const headBlockOf = (repo: Repo): Block => ({
  cid: parseCid(repo.head).bytes,
  bytes: repo.commitBlock,
})

const contents = [
  { table: sql`records`, key: sql`collection, rkey` },
  { table: sql`nodes`, key: sql`cid` },
  { table: sql`blob_refs`, key: sql`cid, path` },
]

/** Removes a repo's contents a little at a time, so that other accounts' writes go on meanwhile. */
export const eraseContents = Effect.fnUntraced(function* (
  id: number,
): Effect.fn.Return<void, Problem, Database> {
  for (const { table, key } of contents) {
    while ((yield* all(sql`SELECT 1 FROM ${table} WHERE repo = ${id} LIMIT 1`)).length > 0) {
      yield* transact(sql`DELETE FROM ${table} WHERE (repo, ${key}) IN
        (SELECT repo, ${key} FROM ${table} WHERE repo = ${id} LIMIT 1000)`)
    }
  }
})

/** Lists a repo's contents for erasure at `dueAt`. */
export const discardRepo = (id: number, dueAt = 0): Statement =>
  sql`INSERT INTO discarded_repos (id, due_at) VALUES (${id}, ${dueAt}) ON CONFLICT (id) DO UPDATE SET due_at = excluded.due_at`

/** Erases the contents that an import replaced, or that one left behind. */
export const collectRepos: Stored<void> = Effect.gen(function* () {
  const now = yield* Clock.currentTimeMillis
  for (const { id } of yield* all<{ id: number }>(
    sql`SELECT id FROM discarded_repos WHERE due_at <= ${now}`,
  )) {
    yield* eraseContents(id)
    yield* transact(sql`DELETE FROM discarded_repos WHERE id = ${id}`)
  }
})

export interface RepoCounts {
  readonly blocks: number
  readonly records: number
  readonly blobsNamed: number
  readonly blobsHeld: number
}

export const countsOf = ({ id, did }: Repo): Stored<RepoCounts> =>
  Effect.map(
    all<RepoCounts>(sql`SELECT
      1 + (SELECT count(*) FROM nodes WHERE repo = ${id}) + (SELECT count(DISTINCT cid) FROM records WHERE repo = ${id}) AS blocks,
      (SELECT count(*) FROM records WHERE repo = ${id}) AS records,
      (SELECT count(DISTINCT cid) FROM blob_refs WHERE repo = ${id}) AS "blobsNamed",
      (SELECT count(*) FROM blobs WHERE did = ${did}) AS "blobsHeld"`),
    ([counts]) => counts as RepoCounts,
  )
