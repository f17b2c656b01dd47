import { decode } from '@atproto/lex-cbor'
import { decodeCid, type LexMap } from '@atproto/lex-data'
import { Effect } from 'effect'
import { all, first, type Statement, type Stored, sql } from '../store/database.ts'
import type { RecordQuery } from '../tunnel/messages.ts'
import { Damage, isIntact } from './damage.ts'

export interface StoredRecord {
  readonly uri: string
  readonly cid: string
  readonly value: LexMap
}

interface Row {
  readonly collection: string
  readonly rkey: string
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

const ofRepo = (did: string): Statement =>
  sql`FROM records WHERE repo = (SELECT id FROM repos WHERE did = ${did})`

const intactRows = (did: string, condition: Statement): Stored<Row[]> =>
  Effect.flatMap(
    all<Row>(sql`SELECT collection, rkey, cid, bytes ${ofRepo(did)} AND ${condition}`),
    (rows) => {
      const bad = rows.find(({ cid, bytes }) => !isIntact(cid, bytes))
      return bad
        ? new Damage(`the record ${did}/${bad.collection}/${bad.rkey} is not what its CID says`)
        : Effect.succeed(rows)
    },
  )

const recordsWhere = (did: string, rest: Statement): Stored<StoredRecord[]> =>
  Effect.map(intactRows(did, sql`takedown IS NULL AND ${rest}`), (rows) =>
    rows.map(({ collection, rkey, cid, bytes }) => ({
      uri: `at://${did}/${collection}/${rkey}`,
      cid: decodeCid(cid).toString(),
      value: decode(bytes) as LexMap,
    })),
  )

export const findRecord = (did: string, collection: string, rkey: string): Stored<StoredRecord | undefined> =>
  Effect.map(recordsWhere(did, sql`collection = ${collection} AND rkey = ${rkey}`), (rows) => rows[0])

/** One key, or a page of a collection with the newest key first unless `reverse`. */
function matching({ collection, rkey, limit, cursor, reverse }: RecordQuery): Statement {
  if (rkey !== undefined) return sql`collection = ${collection} AND rkey = ${rkey}`
  const past = reverse ? sql`AND rkey > ${cursor ?? ''}` : sql`AND rkey < ${cursor ?? ''}`
  return sql`collection = ${collection} ${cursor ? past : sql``} ORDER BY rkey ${reverse ? sql`ASC` : sql`DESC`} LIMIT ${limit}`
}

export const queryRecords = (did: string, query: RecordQuery): Stored<StoredRecord[]> =>
  recordsWhere(did, matching(query))

export const queryBlocks = (did: string, query: RecordQuery): Stored<Array<Pick<Row, 'rkey' | 'bytes'>>> =>
  Effect.map(intactRows(did, matching(query)), (rows) => rows.map(({ rkey, bytes }) => ({ rkey, bytes })))

/** Hops from each collection to the next, so the cost does not grow with the records. */
export const listCollections = (did: string, after = ''): Stored<string[]> =>
  Effect.flatMap(
    first<Pick<Row, 'collection'>>(
      sql`SELECT collection ${ofRepo(did)} AND collection > ${after} ORDER BY collection LIMIT 1`,
    ),
    (row) =>
      row
        ? Effect.map(listCollections(did, row.collection), (rest) => [row.collection, ...rest])
        : Effect.succeed([]),
  )
