import { createHash, randomBytes } from 'node:crypto'
import { cidForRawHash } from '@atproto/lex-data'
import { Clock, Effect } from 'effect'
import { DAY, HOUR } from '../../machines/durations.ts'
import { invalid, type Problem } from '../problem.ts'
import { type Database, sql, transact } from '../store/database.ts'
import { BlobFiles } from './blob-files.ts'
import { findBlob } from './blobs.ts'
import type { BlobUse } from './record.ts'
import { repoNotFound, storageFull } from './repos.ts'

/** How long an upload waits for a record to refer to it. */
export const UPLOAD_HOLD = 6 * HOUR
const SNIFFED_BYTES = 4100

/** Measures a stream while it passes, so that a blob is never whole in memory. */
class Meter {
  readonly hash = createHash('sha256')
  start: Uint8Array = new Uint8Array()
  size = 0

  async *over(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) {
      this.size += chunk.length
      if (this.start.length < SNIFFED_BYTES)
        this.start = Buffer.concat([this.start, chunk.subarray(0, SNIFFED_BYTES)])
      this.hash.update(chunk)
      yield chunk
    }
  }
}

async function sniff(start: Uint8Array): Promise<string | undefined> {
  const { fileTypeFromBuffer } = await import('file-type')
  return (await fileTypeFromBuffer(start).catch(() => undefined))?.mime
}

/** Streams an upload to disk. Its type is what its bytes say, or else what the client said. */
export const storeBlob = Effect.fnUntraced(function* (
  did: string,
  chunks: AsyncIterable<Uint8Array>,
  declaredType: string,
  cap: number,
): Effect.fn.Return<BlobUse, Problem, Database | BlobFiles> {
  const files = yield* BlobFiles
  const file = randomBytes(16).toString('hex')
  const meter = new Meter()
  const unlist = sql`DELETE FROM discarded_files WHERE file = ${file}`
  // Listed as discarded until its row exists, in case this process dies first.
  yield* transact(
    sql`INSERT INTO discarded_files (file, due_at) VALUES (${file}, ${(yield* Clock.currentTimeMillis) + DAY})`,
  )
  const abandon = Effect.ignore(Effect.andThen(files.remove(file), transact(unlist)))
  yield* Effect.onError(files.write(file, meter.over(chunks)), () => abandon)

  const { size } = meter
  const cid = cidForRawHash(meter.hash.digest()).toString()
  const mimeType =
    (yield* findBlob(did, cid))?.mimeType ?? (yield* Effect.promise(() => sniff(meter.start))) ?? declaredType
  const heldUntil = (yield* Clock.currentTimeMillis) + UPLOAD_HOLD
  const earlier = sql`FROM blobs WHERE did = ${did} AND cid = ${cid}`
  yield* transact(
    unlist.orFail(() => invalid('The upload took more than a day. Send it again.')),
    // The new file replaces an earlier one, which mends a blob that the disk has lost.
    sql`INSERT INTO discarded_files (file, due_at) SELECT file, 0 ${earlier}`,
    sql`UPDATE repos SET blob_bytes = blob_bytes + ${size} - (SELECT coalesce(sum(size), 0) ${earlier})
      WHERE did = ${did}`.orFail(() => repoNotFound(did)),
    sql`INSERT INTO blobs (did, cid, file, mime_type, size, held_until)
      VALUES (${did}, ${cid}, ${file}, ${mimeType}, ${size}, ${heldUntil})
      ON CONFLICT (did, cid) DO UPDATE SET file = excluded.file, held_until = excluded.held_until
      WHERE blobs.takedown IS NULL`.orFail(() =>
      invalid('This blob has been taken down, and cannot be uploaded again.'),
    ),
    sql`UPDATE repos SET id = id WHERE did = ${did} AND record_bytes + blob_bytes <= ${cap}`.orFail(() =>
      storageFull(cap),
    ),
  ).pipe(Effect.onError(() => abandon))
  return { cid, mimeType, size }
})
