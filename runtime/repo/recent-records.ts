import { decode } from '@atproto/lex-cbor'
import { decodeCid, type LexMap } from '@atproto/lex-data'
import { Effect } from 'effect'
import type { Problem } from '../problem.ts'
import { all, type Database, first, sql } from '../store/database.ts'
import type { StoredRecord } from './records.ts'
import { timeOfTid } from './revision.ts'

export interface RecentRecord extends StoredRecord {
  readonly collection: string
  readonly writtenAt: number
}

interface Row {
  readonly collection: string
  readonly rkey: string
  readonly rev: string
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

/** How far back to look, so that a reader who is far behind costs no more than one who is not. */
const MOST_WRITES = 500

/** The newest records of two collections that were written after a revision, oldest first. */
export const recordsSince = Effect.fnUntraced(function* (
  did: string,
  since: string,
  collections: readonly [string, string],
  limit: number,
): Effect.fn.Return<RecentRecord[], Problem, Database> {
  const repo = sql`(SELECT id FROM repos WHERE did = ${did})`
  const rows = yield* all<Row>(sql`SELECT collection, rkey, rev, cid, bytes
    FROM (SELECT repo, collection, rkey FROM records WHERE repo = ${repo} AND rev > ${since}
      ORDER BY rev DESC LIMIT ${MOST_WRITES}) AS latest
    JOIN records USING (repo, collection, rkey)
    WHERE collection IN (${collections[0]}, ${collections[1]}) AND takedown IS NULL
    ORDER BY rev DESC, rkey DESC LIMIT ${limit}`)
  if (rows.length === 0) return []
  // An import marks all of its records as new. With nothing older beside them, only a key can tell their age.
  const older = yield* first(sql`SELECT 1 FROM records WHERE repo = ${repo} AND rev <= ${since} LIMIT 1`)
  return rows
    .filter(({ rkey }) => older || rkey === 'self' || rkey > since)
    .map(({ collection, rkey, rev, cid, bytes }) => ({
      uri: `at://${did}/${collection}/${rkey}`,
      cid: decodeCid(cid).toString(),
      value: decode(bytes) as LexMap,
      collection,
      writtenAt: timeOfTid(rev),
    }))
    .reverse()
})
