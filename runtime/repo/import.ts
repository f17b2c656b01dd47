// An import is built beside the repo that it replaces, in small transactions under a new id, and takes its
// place in one. Until then it is listed as discarded, so a failure or a crash leaves the old repo as it was.
import { setImmediate } from 'node:timers/promises'
import { type Cid, enumBlobRefs, getBlobCidString } from '@atproto/lex-data'
import type { Commit } from '@atproto/repo'
import { Clock, Effect, type Scope } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { limits } from '../limits.ts'
import { attempt, attemptAsync, invalid, type Problem, unavailable } from '../problem.ts'
import { Database, type Statement, sql } from '../store/database.ts'
import { storageIo } from '../store/sqlite-file.ts'
import { UPLOAD_HOLD } from './blob-upload.ts'
import { commitIn, recordIn } from './blocks.ts'
import type { Block } from './car.ts'
import { badCar, readCar } from './car-reader.ts'
import { openSpool, type Spool } from './car-spool.ts'
import type { SignedCommit } from './commit.ts'
import { newRepoId } from './commit-statements.ts'
import { subjectOf } from './record.ts'
import { discardRepo, type Repo } from './repos.ts'
import { walkTree } from './tree-walk.ts'

const BATCH = 400
/** Where the timestamps end, in the year 2255. Every later commit needs a revision after the imported one. */
const END_OF_REVISIONS = 'c'

/** A CAR that has been read to its end. Its commit is well formed, and nothing else is known of it. */
export interface Received {
  readonly head: SignedCommit
  readonly commit: Commit
  block(cid: Cid): Uint8Array | undefined
}

/** A whole, verified repo that is stored but not in use. */
export interface Staged {
  readonly id: number
  readonly head: SignedCommit
  readonly data: Cid
  readonly recordBytes: number
}

/** Reads a CAR to its end, into `given` or else a spool that vanishes with the scope. */
export const receiveCar = Effect.fnUntraced(function* (
  chunks: AsyncIterable<Uint8Array>,
  given?: Spool,
): Effect.fn.Return<Received, Problem, Scope.Scope> {
  const { put, get: block } = given ?? (yield* openSpool())
  async function take(blocks: Block[]): Promise<void> {
    put(blocks)
    await setImmediate()
  }
  const root = yield* storageIo(() => readCar(chunks, take))
  const bytes = block(root)
  const commit = yield* attempt(() => commitIn(bytes))
  if (commit.rev >= END_OF_REVISIONS) return yield* badCar(`its revision, ${commit.rev}, is centuries ahead`)
  return { head: { cid: root, rev: commit.rev, bytes: bytes ?? new Uint8Array() }, commit, block }
})

/**
 * Checks the whole tree and stores it, with its rows marked as of `rev`. Blocks that the CAR lacks may come
 * from `base`, as when it is an export `since` a revision. The scope discards it unless it was put to use.
 */
export const stageRepo = Effect.fnUntraced(function* (
  { head, commit, block }: Received,
  rev: string,
  base?: Repo,
): Effect.fn.Return<Staged, Problem, Database | Scope.Scope> {
  const [db, id] = [yield* Database, newRepoId()]
  yield* Effect.acquireRelease(db.transact([discardRepo(id, (yield* Clock.currentTimeMillis) + DAY)]), () =>
    Effect.ignore(db.transact([sql`UPDATE discarded_repos SET due_at = 0 WHERE id = ${id}`])),
  )
  async function fromBase(cid: Cid): Promise<Uint8Array> {
    const where = sql`WHERE repo = ${base?.id ?? 0} AND cid = ${cid.bytes}`
    const query = sql`SELECT bytes FROM nodes ${where} UNION ALL SELECT bytes FROM records ${where} LIMIT 1`
    const [row] = await Effect.runPromise(db.all<{ bytes: Uint8Array }>(query))
    if (!row) throw badCar(`the block ${cid} is missing`)
    return row.bytes
  }
  const read = (cid: Cid): Uint8Array | Promise<Uint8Array> => block(cid) ?? fromBase(cid)

  const recordBytes = yield* attemptAsync(async () => {
    let [statements, total, flushedAt] = [[] as Statement[], 0, 0]
    for await (const visit of walkTree(commit.data, read)) {
      const cid = visit.cid.bytes
      if (visit.kind === 'node')
        statements.push(
          sql`INSERT INTO nodes (repo, cid, rev, bytes) VALUES (${id}, ${cid}, ${rev}, ${visit.bytes}) ON CONFLICT DO NOTHING`,
        )
      else {
        const { collection, rkey } = visit
        const [path, bytes] = [`${collection}/${rkey}`, await read(visit.cid)]
        const record = recordIn(path, bytes)
        total += bytes.length
        // Many keys can name one block, so a small CAR can stand for a huge repo.
        if (total > limits.importBytes)
          throw invalid(`The repo's records are over the limit of ${limits.importBytes} bytes.`)
        statements.push(sql`INSERT INTO records (repo, collection, rkey, cid, rev, subject, bytes)
          VALUES (${id}, ${collection}, ${rkey}, ${cid}, ${rev}, ${subjectOf(collection, record)}, ${bytes})`)
        for (const blob of enumBlobRefs(record, { strict: false, allowLegacy: true })) {
          statements.push(
            sql`INSERT INTO blob_refs (repo, cid, path, rev) VALUES (${id}, ${getBlobCidString(blob)}, ${path}, ${rev}) ON CONFLICT DO NOTHING`,
          )
        }
      }
      if (statements.length < BATCH && total - flushedAt < limits.commitBytes) continue
      await Effect.runPromise(db.transact(statements))
      ;[statements, flushedAt] = [[], total]
    }
    await Effect.runPromise(db.transact(statements))
    return total
  })
  return { id, head, data: commit.data, recordBytes }
})

/** Puts a staged repo to use, for a DID that has none. */
export const installRepo = (did: string, { id, head, recordBytes }: Staged): Statement[] => [
  sql`DELETE FROM discarded_repos WHERE id = ${id}`,
  sql`INSERT INTO repos (did, id, head, rev, commit_block, record_bytes, blob_bytes)
    VALUES (${did}, ${id}, ${head.cid.toString()}, ${head.rev}, ${head.bytes}, ${recordBytes}, 0)`,
]

/** Puts a staged repo, at `head`, in the place of the one that was current when the import began. */
export const replaceRepo = (
  old: Repo,
  { id, recordBytes }: Staged,
  head: SignedCommit,
  now: number,
): Statement[] => [
  sql`DELETE FROM discarded_repos WHERE id = ${id} AND due_at > ${now}`.orFail(() =>
    invalid('The import took more than a day.'),
  ),
  sql`UPDATE repos SET id = ${id}, head = ${head.cid.toString()}, rev = ${head.rev}, commit_block = ${head.bytes}, record_bytes = ${recordBytes}
    WHERE did = ${old.did} AND id = ${old.id} AND head = ${old.head}`.orFail(() =>
    unavailable(
      'The repo was written to during the import, which would lose that write. Nothing was imported.',
      'ConcurrentWrite',
    ),
  ),
  sql`UPDATE records SET takedown = (SELECT takedown FROM records AS was
      WHERE was.repo = ${old.id} AND was.collection = records.collection AND was.rkey = records.rkey)
    WHERE (repo, collection, rkey) IN (SELECT ${id}, collection, rkey FROM records WHERE repo = ${old.id} AND takedown IS NOT NULL)`,
  // The collector drops the blobs that the new records do not name, after the usual hold.
  sql`UPDATE blobs SET held_until = ${now + UPLOAD_HOLD} WHERE did = ${old.did}`,
  discardRepo(old.id),
]
