import type { Stream } from 'effect'
import type { Problem } from '../problem.ts'
import { type Database, sql } from '../store/database.ts'
import { rowsOf } from '../store/read-only.ts'

export interface BlobRow {
  readonly did: string
  readonly cid: string
  readonly file: string
  readonly size: number
}

/** Every blob of every account, taken down or not. */
export const everyBlob: Stream.Stream<BlobRow, Problem, Database> = rowsOf<BlobRow>(
  (
    last,
  ) => sql`SELECT did, cid, file, size FROM blobs WHERE (did, cid) > (${last?.did ?? ''}, ${last?.cid ?? ''})
    ORDER BY did, cid LIMIT 500`,
)
