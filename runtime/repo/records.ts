import { decode } from '@atproto/lex-cbor'
import type { LexMap } from '@atproto/lex-data'
import { Effect } from 'effect'
import { all, first, type Statement, type Stored, sql } from '../store/database.ts'
import type { RecordQuery } from '../tunnel/messages.ts'
import { cidText } from './cids.ts'
import { Damage, isIntact } from './damage.ts'

export interface StoredRecord {
  readonly uri: string
  readonly cid: string
  readonly value: LexMap
}

/** A record as it is stored. */
export interface RecordBlock {
  readonly rkey: string
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

const ofRepo = (did: string): Statement =>
  sql`FROM records WHERE repo = (SELECT id FROM repos WHERE did = ${did})`

/** One key, or a page of a collection with the newest key first unless `reverse`. */
function matching({ collection, rkey, limit, cursor, reverse }: RecordQuery): Statement {
  if (rkey !== undefined) return sql`collection = ${collection} AND rkey = ${rkey}`
  const past = reverse ? sql`AND rkey > ${cursor ?? ''}` : sql`AND rkey < ${cursor ?? ''}`
  return sql`collection = ${collection} ${cursor ? past : sql``} ORDER BY rkey ${reverse ? sql`ASC` : sql`DESC`} LIMIT ${limit}`
}

const intactBlocks = (did: string, query: RecordQuery, filter: Statement): Stored<RecordBlock[]> =>
  Effect.flatMap(
    all<RecordBlock>(sql`SELECT rkey, cid, bytes ${ofRepo(did)} ${filter} AND ${matching(query)}`),
    (rows) => {
      const bad = rows.find(({ cid, bytes }) => !isIntact(cid, bytes))
      return bad
        ? new Damage(`the record ${did}/${query.collection}/${bad.rkey} is not what its CID says`)
        : Effect.succeed(rows)
    },
  )

/** Leaves out what has been taken down. */
export const queryRecords = (did: string, query: RecordQuery): Stored<RecordBlock[]> =>
  intactBlocks(did, query, sql`AND takedown IS NULL`)

export const queryBlocks = (did: string, query: RecordQuery): Stored<Array<Omit<RecordBlock, 'cid'>>> =>
  Effect.map(intactBlocks(did, query, sql``), (rows) => rows.map(({ rkey, bytes }) => ({ rkey, bytes })))

export const findRecord = (did: string, collection: string, rkey: string): Stored<StoredRecord | undefined> =>
  Effect.map(
    queryRecords(did, { collection, rkey, limit: 1 }),
    ([row]) =>
      row && {
        uri: `at://${did}/${collection}/${rkey}`,
        cid: cidText(row.cid),
        value: decode(row.bytes) as LexMap,
      },
  )

/** Hops from each collection to the next, so the cost does not grow with the records. */
export const listCollections = (did: string, after = ''): Stored<string[]> =>
  Effect.flatMap(
    first<{ collection: string }>(
      sql`SELECT collection ${ofRepo(did)} AND collection > ${after} ORDER BY collection LIMIT 1`,
    ),
    (row) =>
      row
        ? Effect.map(listCollections(did, row.collection), (rest) => [row.collection, ...rest])
        : Effect.succeed([]),
  )
