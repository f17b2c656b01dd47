import { type Cid, parseCid } from '@atproto/lex-data'
import { MST } from '@atproto/repo'
import { Effect, Option, Stream } from 'effect'
import { attemptAsync, invalid, type Problem } from '../problem.ts'
import { Database, type Reader, type Statement, type Stored, sql } from '../store/database.ts'
import { type Block, carOf, carSections } from './car.ts'
import { headBlockOf, type Repo, repoIn, treeRootOf } from './repos.ts'
import { StoredNodes } from './tree.ts'

const PAGE = 128

const sameCid = (a: Block, b: Block | undefined): boolean =>
  b !== undefined && Buffer.compare(a.cid, b.cid) === 0

/** A table's blocks in order of CID, which brings a record that stands under two keys next to its twin. */
const sectionsOf = (
  reader: Reader,
  table: Statement,
  repo: Repo,
  since: string,
): Stream.Stream<Uint8Array, Problem> =>
  Stream.paginate<Uint8Array, Uint8Array, Problem>(new Uint8Array(1), (after) =>
    Effect.map(
      reader.all<Block>(sql`SELECT cid, bytes FROM ${table}
        WHERE repo = ${repo.id} AND cid > ${after} AND rev > ${since} ORDER BY cid LIMIT ${PAGE}`),
      (blocks) => [
        blocks.length > 0
          ? [carSections(blocks.filter((block, index) => !sameCid(block, blocks[index - 1])))]
          : [],
        Option.fromUndefinedOr(blocks[PAGE - 1]?.cid),
      ],
    ),
  )

/** A repo as a CAR, or what it gained after revision `since`. Writes during the download do not show in it. */
export const exportRepo = (did: string, since = ''): Stream.Stream<Uint8Array, Problem, Database> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const reader = yield* (yield* Database).snapshot
      const repo = yield* repoIn(reader, did)
      return Stream.succeed<Uint8Array>(
        carOf(parseCid(repo.head), repo.rev > since ? [headBlockOf(repo)] : []),
      ).pipe(
        Stream.concat(sectionsOf(reader, sql`nodes`, repo, since)),
        Stream.concat(sectionsOf(reader, sql`records`, repo, since)),
      )
    }),
  )

const blocksOf = (reader: Reader, repo: Repo, cids: ReadonlyArray<Cid>): Effect.Effect<Block[], Problem> =>
  Effect.forEach(new Map(cids.map((cid) => [cid.toString(), cid.bytes])), ([name, cid]) => {
    if (name === repo.head) return Effect.succeed(headBlockOf(repo))
    const found = reader.all<Block>(sql`SELECT cid, bytes FROM nodes WHERE repo = ${repo.id} AND cid = ${cid}
      UNION ALL SELECT cid, bytes FROM records WHERE repo = ${repo.id} AND cid = ${cid} LIMIT 1`)
    return Effect.flatMap(found, ([block]) =>
      block ? Effect.succeed(block) : invalid(`Could not find cids: ${name}.`),
    )
  })

export const exportBlocks = (did: string, cids: ReadonlyArray<Cid>): Stored<Uint8Array<ArrayBuffer>> =>
  Database.use((db) => Effect.flatMap(repoIn(db, did), (repo) => blocksOf(db, repo, cids))).pipe(
    Effect.map((blocks) => carOf(null, blocks)),
  )

/** The commit and the nodes that prove what is at a path, be it a record or nothing. */
export const exportProof = (did: string, path: string): Stored<Uint8Array<ArrayBuffer>> =>
  Effect.gen(function* () {
    const reader = yield* (yield* Database).snapshot
    const repo = yield* repoIn(reader, did)
    const head = parseCid(repo.head)
    const trail = yield* attemptAsync(() =>
      MST.load(new StoredNodes(reader, repo.id), treeRootOf(repo)).cidsForPath(path),
    )
    return carOf(head, yield* blocksOf(reader, repo, [head, ...trail]))
  }).pipe(Effect.scoped)
