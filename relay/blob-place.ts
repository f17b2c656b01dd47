import { join } from 'node:path'
import { Effect, type Scope } from 'effect'
import { addressOf, type Bucket } from '../runtime/objects/object-store.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { type BlobFiles, blobFolder } from '../runtime/repo/blob-files.ts'
import { someBlobFiles } from '../runtime/repo/blobs.ts'
import { type Database, transact } from '../runtime/store/database.ts'
import { readFact, setFact } from '../runtime/store/facts.ts'

export const blobFolderIn = (folder: string): string => join(folder, 'blobs')

/** A relay's blobs, and the work of moving to a bucket those that are still in its folder. */
export const blobsIn = (
  folder: string,
  bucket: Bucket | null,
): Effect.Effect<{ files: BlobFiles['Service']; move: Effect.Effect<void> }> =>
  Effect.promise(async () => {
    const path = blobFolderIn(folder)
    if (!bucket) return { files: blobFolder(path), move: Effect.void }
    const { blobBucket, moveBlobs } = await import('../runtime/repo/blob-bucket.ts')
    const store = (await import('../runtime/objects/s3-store.ts')).s3Store(bucket)
    return { files: blobBucket(store, path), move: moveBlobs(path, store) }
  })

export const blobPlaceOf = (bucket: Bucket | null): string => (bucket ? addressOf(bucket) : '')

/** Refuses to leave a bucket for a place that lacks its blobs: each would be reported as not found. */
export const checkBlobPlace = Effect.fnUntraced(function* (
  files: BlobFiles['Service'],
  bucket: Bucket | null,
): Effect.fn.Return<void, Problem, Database> {
  const before = yield* readFact('blobPlace')
  if (!before || before === blobPlaceOf(bucket)) return
  const found = yield* Effect.forEach(yield* someBlobFiles(8), files.read)
  if (found.includes(undefined)) {
    const here = blobPlaceOf(bucket) || 'its folder'
    return yield* invalid(
      `This relay keeps its blobs in ${before}, and they are not in ${here}. Give --blob-store ${before}, or copy them first.`,
      'BlobsElsewhere',
    )
  }
})

/** The blobs of a relay that is starting. */
export const openBlobs = Effect.fnUntraced(function* (
  folder: string,
  bucket: Bucket | null,
): Effect.fn.Return<BlobFiles['Service'], Problem, Database | Scope.Scope> {
  const { files, move } = yield* blobsIn(folder, bucket)
  yield* checkBlobPlace(files, bucket)
  const place = blobPlaceOf(bucket)
  if (((yield* readFact('blobPlace')) ?? '') !== place) yield* transact(setFact('blobPlace', place))
  yield* Effect.forkScoped(move)
  return files
})
