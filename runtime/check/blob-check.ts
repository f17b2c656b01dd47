import { Effect, Stream } from 'effect'
import { attemptAsync, type Problem } from '../problem.ts'
import { BlobFiles, cidOfContent } from '../repo/blob-files.ts'
import { type BlobRow, everyBlob } from '../repo/blob-rows.ts'
import { type Database, first, sql } from '../store/database.ts'
import type { Findings } from './findings.ts'

const checkBlob = Effect.fnUntraced(function* (
  found: Findings,
  { did, cid, file, size }: BlobRow,
): Effect.fn.Return<void, Problem, Database | BlobFiles> {
  const content = yield* (yield* BlobFiles).read(file)
  const isWhole =
    content?.size === size &&
    (yield* attemptAsync(() => cidOfContent(content)).pipe(Effect.catchDefect(() => Effect.undefined))) ===
      cid
  found.counts.blobs++
  // A running server may have deleted it meanwhile.
  if (
    !isWhole &&
    (yield* first(sql`SELECT 1 FROM blobs WHERE did = ${did} AND cid = ${cid} AND file = ${file}`))
  )
    found.add(
      did,
      content ? `the blob ${cid} is not what its CID says` : `the file of the blob ${cid} is gone`,
    )
})

/** Storage that does not answer ends this, rather than have every blob named. */
export const checkBlobs = (found: Findings): Effect.Effect<void, Problem, Database | BlobFiles> =>
  Stream.runDrain(Stream.mapEffect(everyBlob, (row) => checkBlob(found, row), { concurrency: 4 }))
