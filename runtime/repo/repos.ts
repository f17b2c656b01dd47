import { decode } from '@atproto/lex-cbor'
import { type Cid, parseCid } from '@atproto/lex-data'
import type { Commit } from '@atproto/repo'
import { Effect } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { all, Database, type Reader, type Stored, sql, transact } from '../store/database.ts'
import type { Block } from './car.ts'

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

export const findRepo = (did: string): Stored<Repo | undefined> =>
  Effect.map(all<Repo>(sql`${selectRepos} WHERE did = ${did}`), (rows) => rows[0])

export const repoIn = (reader: Reader, did: string): Effect.Effect<Repo, Problem> =>
  Effect.flatMap(reader.all<Repo>(sql`${selectRepos} WHERE did = ${did}`), ([repo]) =>
    repo ? Effect.succeed(repo) : repoNotFound(did),
  )

export const repoOf = (did: string): Stored<Repo> => Database.use((db) => repoIn(db, did))

export const reposAfter = (did: string, limit: number): Stored<Repo[]> =>
  all(sql`${selectRepos} WHERE did > ${did} ORDER BY did LIMIT ${limit}`)

export const treeRootOf = (repo: Repo): Cid => (decode(repo.commitBlock) as Commit).data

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
