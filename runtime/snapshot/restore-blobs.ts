import { Effect } from 'effect'
import type { ObjectStore } from '../objects/object-store.ts'
import type { Problem } from '../problem.ts'
import { BlobFiles, cidOfContent } from '../repo/blob-files.ts'
import { type BlobRow, everyBlob } from '../repo/blob-rows.ts'
import { discardBlobs } from '../repo/blobs.ts'
import { type Database, type Stored, sql, transact } from '../store/database.ts'
import { storageIo } from '../store/sqlite-file.ts'
import { BLOB_DAMAGED, checkedBlob, gather } from './blob-copies.ts'
import { blobPath } from './manifest.ts'

/** Gives the row back if its blob is to be had nowhere. */
const restoreBlob = Effect.fnUntraced(function* (
  store: ObjectStore,
  row: BlobRow,
): Effect.fn.Return<BlobRow | undefined, Problem, BlobFiles> {
  const [{ cid, file }, files] = [row, yield* BlobFiles]
  // A bucket outlives the machine, and a restore that was cut short has done some.
  const present = yield* files.read(file)
  if (present && (yield* storageIo(() => cidOfContent(present))) === cid) return undefined
  const copy = yield* storageIo(() => store.get(blobPath(cid)))
  if (!copy) return row
  if (present) yield* files.remove(file)
  return yield* files.write(file, checkedBlob(cid, copy)).pipe(
    Effect.as(undefined),
    Effect.catchIf(
      ({ code }) => code === BLOB_DAMAGED,
      () => Effect.as(files.remove(file), row),
    ),
  )
})

/** Puts the file of each blob in a restored database in its place, and gives those that it could not. */
export const restoreBlobs = (store: ObjectStore): Effect.Effect<BlobRow[], Problem, Database | BlobFiles> =>
  gather<BlobRow, BlobRow, Database | BlobFiles>(everyBlob, (row) => restoreBlob(store, row))

/** With no row, a blob is listed as missing, so its owner or their desktop can send it. A takedown keeps its row. */
export const forgetBlobs = (lost: ReadonlyArray<BlobRow>): Stored<void> =>
  transact(...lost.flatMap(({ did, cid }) => discardBlobs(did, sql`cid = ${cid} AND takedown IS NULL`)))
