import { type Cid, parseCid } from '@atproto/lex-data'
import { MST } from '@atproto/repo'
import { Effect, Exit, Option, Scope, Stream } from 'effect'
import { limits } from '../limits.ts'
import { attemptAsync, invalid, type Problem } from '../problem.ts'
import { Database, type Reader, type Statement, type Stored, sql } from '../store/database.ts'
import { type Block, carOf, joinedSections } from './car.ts'
import { CID_BYTES } from './car-reader.ts'
import { headBlockOf, type Repo, repoIn, treeRootOf } from './repos.ts'
import { StoredNodes } from './tree.ts'

const PAGE = 256
/** A page leaves out the bytes of larger blocks, which are then read one at a time. */
const SMALL = 8192

function sameCid(a: Uint8Array, b: Uint8Array | undefined): boolean {
  for (let index = CID_BYTES - 1; index >= 0; index--) if (a[index] !== b?.[index]) return false
  return true
}

const blockIn = (
  repo: Repo,
  cid: Uint8Array,
): Statement => sql`SELECT cid, bytes FROM nodes WHERE repo = ${repo.id} AND cid = ${cid}
  UNION ALL SELECT cid, bytes FROM records WHERE repo = ${repo.id} AND cid = ${cid} LIMIT 1`

/**
 * Each value that leaves the database costs more than finding it, so a CID and its bytes come as one. The conditions
 * stand outside the union, since only then does PostgreSQL merge the two indexes, and not sort the repo for each page.
 */
export const pageOfBlocks = (repo: number, after: Uint8Array, wanted: Statement): Statement =>
  sql`SELECT body FROM (
    SELECT cid, CASE WHEN length(bytes) <= ${SMALL} THEN CAST(cid || bytes AS BLOB) ELSE cid END AS body
    FROM (SELECT repo, cid, rev, bytes FROM nodes UNION ALL SELECT repo, cid, rev, bytes FROM records) AS blocks
    WHERE repo = ${repo} AND cid > ${after} AND ${wanted} ORDER BY cid LIMIT ${PAGE}) AS page ORDER BY cid`

/** The blocks that meet a condition, in order of CID. That brings a record under two keys next to its twin. */
function sectionsOf(reader: Reader, repo: Repo, wanted: Statement): Stream.Stream<Uint8Array, Problem> {
  return Stream.paginate<Uint8Array, Uint8Array, Problem>(
    new Uint8Array(1),
    Effect.fnUntraced(function* (after) {
      const bodies: Uint8Array[] = []
      let largeBytes = 0
      for (const { body } of yield* reader.all<{ body: Uint8Array }>(pageOfBlocks(repo.id, after, wanted))) {
        if (largeBytes > limits.recordBytes) break
        if (sameCid(body, bodies.at(-1))) continue
        const [large] = body.length > CID_BYTES ? [] : yield* reader.all<Block>(blockIn(repo, body))
        bodies.push(large ? Buffer.concat([body, large.bytes]) : body)
        largeBytes += large?.bytes.length ?? 0
      }
      return [
        bodies.length > 0 ? [joinedSections(bodies)] : [],
        Option.fromUndefinedOr(bodies.at(-1)?.slice(0, CID_BYTES)),
      ]
    }),
  )
}

/**
 * A repo as a CAR, or what it gained after revision `since`. With `after`, it also has the older blocks past
 * that CID, which resumes a download that was cut off there. Writes during a download do not show in it.
 */
export const exportRepo = Effect.fnUntraced(function* (
  did: string,
  since = '',
  after?: Uint8Array,
): Effect.fn.Return<Stream.Stream<Uint8Array, Problem>, Problem, Database> {
  // Opened before the stream is read, so that a refusal can still be an answer of its own.
  const scope = Scope.makeUnsafe()
  const close = Scope.close(scope, Exit.void)
  const reader = yield* Scope.provide((yield* Database).snapshot, scope)
  const repo = yield* Effect.onError(repoIn(reader, did), () => close)
  const start = carOf(parseCid(repo.head), after || repo.rev > since ? [headBlockOf(repo)] : [])
  const wanted = after ? sql`(rev > ${since} OR cid > ${after})` : sql`rev > ${since}`
  return Stream.ensuring(
    Stream.concat(Stream.succeed<Uint8Array>(start), sectionsOf(reader, repo, wanted)),
    close,
  )
})

const blocksOf = (reader: Reader, repo: Repo, cids: ReadonlyArray<Cid>): Effect.Effect<Block[], Problem> =>
  Effect.forEach(new Map(cids.map((cid) => [cid.toString(), cid.bytes])), ([name, cid]) => {
    if (name === repo.head) return Effect.succeed(headBlockOf(repo))
    const found = reader.all<Block>(blockIn(repo, cid))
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
