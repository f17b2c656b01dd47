// A blob lives while a record refers to it, or while a recent upload holds it for a record to come. Its
// file goes last: a transaction lists the file as discarded, and the collector removes what is listed.
// So a crash at any point leaves neither a row without its file nor a file that nothing knows of.
import { Clock, Effect } from 'effect'
import type { Content } from '../objects/object-store.ts'
import { invalid, type Problem } from '../problem.ts'
import { all, type Database, first, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { BlobFiles } from './blob-files.ts'
import type { BlobUse } from './record.ts'
import type { Repo } from './repos.ts'

interface StoredBlob extends BlobUse {
  readonly file: string
}

const blobNotFound = (cid: string): Problem =>
  invalid(`Could not find the blob ${cid}. Upload it first.`, 'BlobNotFound')

const selectBlob = (did: string, cid: string): Statement =>
  sql`SELECT cid, file, mime_type AS "mimeType", size FROM blobs WHERE did = ${did} AND cid = ${cid} AND takedown IS NULL`

export const findBlob = (did: string, cid: string): Stored<StoredBlob | undefined> =>
  first(selectBlob(did, cid))

const referenced = sql`EXISTS (SELECT 1 FROM repos JOIN blob_refs ON blob_refs.repo = repos.id
  WHERE repos.did = blobs.did AND blob_refs.cid = blobs.cid)`

export const checkBlobUse = (did: string, { cid, mimeType, size }: BlobUse): Stored<void> =>
  Effect.flatMap(findBlob(did, cid), (blob) => {
    if (!blob) return blobNotFound(cid)
    if (blob.mimeType !== mimeType) {
      return invalid(
        `The mimeType of the blob ${cid} is ${blob.mimeType}, not ${mimeType}.`,
        'InvalidMimeType',
      )
    }
    return blob.size === size
      ? Effect.void
      : invalid(`The size of the blob ${cid} is ${blob.size}, not ${size}.`, 'InvalidSize')
  })

/** Fails if the blob is not there, unless it `mayLag`, as on a desktop that fetches it afterwards. */
export function claimBlob(repo: Repo, path: string, cid: string, rev: string, mayLag: boolean): Statement[] {
  const claim = sql`UPDATE blobs SET held_until = NULL WHERE did = ${repo.did} AND cid = ${cid}`
  return [
    mayLag ? claim : claim.orFail(() => blobNotFound(cid)),
    sql`INSERT INTO blob_refs (repo, cid, path, rev) VALUES (${repo.id}, ${cid}, ${path}, ${rev})
      ON CONFLICT (repo, cid, path) DO UPDATE SET rev = excluded.rev`,
  ]
}

/** Drops those of an account's blobs that meet a condition. */
export function discardBlobs(did: string, condition: Statement): Statement[] {
  const chosen = sql`FROM blobs WHERE did = ${did} AND ${condition}`
  return [
    sql`INSERT INTO discarded_files (file, due_at) SELECT file, 0 ${chosen}`,
    sql`UPDATE repos SET blob_bytes = blob_bytes - (SELECT coalesce(sum(size), 0) ${chosen}) WHERE did = ${did}`,
    sql`DELETE ${chosen}`,
  ]
}

/** Drops the references that a record had before revision `rev`, and the blobs that lose their last. */
export function releaseBlobs(repo: Repo, path: string, rev: string): Statement[] {
  const old = sql`FROM blob_refs WHERE repo = ${repo.id} AND path = ${path} AND rev <> ${rev}`
  const orphaned = sql`held_until IS NULL AND takedown IS NULL AND cid IN (SELECT cid ${old}) AND NOT EXISTS (SELECT 1 FROM blob_refs
    WHERE repo = ${repo.id} AND cid = blobs.cid AND (path <> ${path} OR rev = ${rev}))`
  return [...discardBlobs(repo.did, orphaned), sql`DELETE ${old}`]
}

/** A blob is public only once a record refers to it. */
export const readBlob = Effect.fnUntraced(function* (
  did: string,
  cid: string,
): Effect.fn.Return<{ mimeType: string; content: Content }, Problem, Database | BlobFiles> {
  const blob = yield* first<StoredBlob>(sql`${selectBlob(did, cid)} AND ${referenced}`)
  const content = blob && (yield* (yield* BlobFiles).read(blob.file))
  return content ? { mimeType: blob.mimeType, content } : yield* invalid(`Blob not found: ${cid}.`)
})

export const someBlobFiles = (count: number): Stored<string[]> =>
  Effect.map(all<{ file: string }>(sql`SELECT file FROM blobs LIMIT ${count}`), (rows) =>
    rows.map(({ file }) => file),
  )

export const listBlobs = (
  repo: Repo,
  { since = '', cursor = '', limit }: { since?: string; cursor?: string; limit: number },
): Stored<string[]> =>
  Effect.map(
    all<{ cid: string }>(sql`SELECT DISTINCT cid FROM blob_refs
      WHERE repo = ${repo.id} AND cid > ${cursor} AND rev > ${since} ORDER BY cid LIMIT ${limit}`),
    (rows) => rows.map(({ cid }) => cid),
  )

/** The blobs that records name and that have not been uploaded, each with one such record's path. */
export const missingBlobs = (
  repo: Repo,
  cursor: string,
  limit: number,
): Stored<Array<{ cid: string; path: string }>> =>
  all(sql`SELECT cid, min(path) AS path FROM blob_refs WHERE repo = ${repo.id} AND cid > ${cursor}
    AND NOT EXISTS (SELECT 1 FROM blobs WHERE did = ${repo.did} AND blobs.cid = blob_refs.cid)
    GROUP BY cid ORDER BY cid LIMIT ${limit}`)

/** Whether a record names a blob that is not here. */
export const isWanted = (repo: Repo, cid: string): Stored<boolean> =>
  Effect.map(
    first(sql`SELECT 1 FROM blob_refs WHERE repo = ${repo.id} AND cid = ${cid}
      AND NOT EXISTS (SELECT 1 FROM blobs WHERE did = ${repo.did} AND cid = ${cid}) LIMIT 1`),
    Boolean,
  )

/** Drops uploads that no record claimed in time, and removes discarded files. */
export const collectBlobs: Effect.Effect<void, Problem, Database | BlobFiles> = Effect.gen(function* () {
  const files = yield* BlobFiles
  const now = yield* Clock.currentTimeMillis
  const lapsed = sql`held_until <= ${now}`
  for (const { did } of yield* all<{ did: string }>(sql`SELECT DISTINCT did FROM blobs WHERE ${lapsed}`)) {
    yield* transact(
      ...discardBlobs(did, sql`${lapsed} AND takedown IS NULL AND NOT ${referenced}`),
      sql`UPDATE blobs SET held_until = NULL WHERE did = ${did} AND ${lapsed}`,
    )
  }
  // A snapshot under way names blobs that may have been discarded since it began.
  const due = all<{ file: string }>(sql`SELECT file FROM discarded_files WHERE due_at <= ${now} AND NOT EXISTS
    (SELECT 1 FROM facts WHERE CASE WHEN name = 'blobsKeptUntil' THEN CAST(value AS BIGINT) END > ${now}) LIMIT 500`)
  for (let batch = yield* due; batch.length > 0; batch = yield* due) {
    for (const { file } of batch) yield* files.remove(file)
    yield* transact(...batch.map(({ file }) => sql`DELETE FROM discarded_files WHERE file = ${file}`))
  }
})
