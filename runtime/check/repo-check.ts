import { createHash } from 'node:crypto'
import { cidForCbor, decodeCid } from '@atproto/lex-data'
import { Effect, Stream } from 'effect'
import { attempt, attemptAsync, invalid, type Problem } from '../problem.ts'
import { auditTree } from '../repo/audit.ts'
import { commitIn, isSignedBy } from '../repo/blocks.ts'
import type { Repo } from '../repo/repos.ts'
import { all, Database, sql } from '../store/database.ts'
import { rowsOf } from '../store/read-only.ts'
import type { Findings } from './findings.ts'

interface BlockRow {
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

type RecordRow = BlockRow & { readonly collection: string; readonly rkey: string }

const isWhole = ({ cid, bytes }: BlockRow): boolean =>
  createHash('sha256').update(bytes).digest().equals(cid.subarray(4))

/** A walk ends at the first block that is wrong. This names them all. */
const damagedBlocks = ({ id }: Repo): Stream.Stream<string, Problem, Database> =>
  Stream.concat(
    rowsOf<BlockRow>(
      (last) =>
        sql`SELECT cid, bytes FROM nodes WHERE repo = ${id} AND cid > ${last?.cid ?? new Uint8Array(1)} ORDER BY cid LIMIT 200`,
    ).pipe(
      Stream.filter((row) => !isWhole(row)),
      Stream.map(({ cid }) => `the node ${decodeCid(cid)}`),
    ),
    rowsOf<RecordRow>(
      (last) => sql`SELECT collection, rkey, cid, bytes FROM records WHERE repo = ${id}
        AND (collection, rkey) > (${last?.collection ?? ''}, ${last?.rkey ?? ''}) ORDER BY collection, rkey LIMIT 50`,
    ).pipe(
      Stream.filter((row) => !isWhole(row)),
      Stream.map(({ collection, rkey }) => `the record ${collection}/${rkey}`),
    ),
  )

/** `signingKey` is absent while the head may rightly carry another key's signature. */
export const checkRepo = Effect.fnUntraced(function* (
  found: Findings,
  repo: Repo,
  signingKey: string | undefined,
): Effect.fn.Return<void, Problem, Database> {
  const { did, id } = repo
  if ((yield* Effect.promise(() => cidForCbor(repo.commitBlock))).toString() !== repo.head)
    found.add(did, 'its commit is not what its CID says')
  const commit = yield* Effect.mapError(
    attempt(() => commitIn(repo.commitBlock)),
    () => invalid('its commit cannot be read'),
  )
  if (commit.did !== did || commit.rev !== repo.rev)
    found.add(did, 'its commit names another DID or revision')
  if (signingKey && !isSignedBy(commit, signingKey))
    found.add(did, `its commit is not signed by ${signingKey}`)

  const reader = yield* Database
  const tree = yield* Effect.catch(
    attemptAsync(() => auditTree(reader, repo, commit.data)),
    Effect.fnUntraced(function* ({ message }) {
      const blocks = (yield* Stream.runCollect(damagedBlocks(repo))).map(
        (name) => `${name} is not what its CID says`,
      )
      const first = message.replace(/^[^:]*: |\.$/g, '')
      for (const fault of new Set([first, ...blocks])) found.add(did, fault)
      return undefined
    }),
  )
  if (!tree) return
  found.counts.records += tree.records
  const [listed] = yield* all<{ count: number }>(
    sql`SELECT count(*) AS count FROM records WHERE repo = ${id}`,
  )
  if (listed?.count !== tree.records)
    found.add(did, `it lists ${listed?.count} records, and its tree has ${tree.records}`)
})
