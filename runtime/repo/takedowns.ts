import { decodeCid } from '@atproto/lex-data'
import { Effect } from 'effect'
import { first, type Statement, type Stored, sql, transact } from '../store/database.ts'

/** A record or a blob. A record that is taken down stays in the tree, or the repo would not verify. */
export type Subject = { readonly did: string } & (
  | { readonly collection: string; readonly rkey: string }
  | { readonly blob: string }
)

const placeOf = (subject: Subject): { table: Statement; row: Statement } =>
  'blob' in subject
    ? { table: sql`blobs`, row: sql`did = ${subject.did} AND cid = ${subject.blob}` }
    : {
        table: sql`records`,
        row: sql`repo = (SELECT id FROM repos WHERE did = ${subject.did}) AND collection = ${subject.collection} AND rkey = ${subject.rkey}`,
      }

/** The subject's CID, and the operator's reference if it is taken down. */
export function takedownOf(subject: Subject): Stored<{ cid: string; ref: string | null } | undefined> {
  const { table, row } = placeOf(subject)
  return Effect.map(
    first<{ cid: string | Uint8Array; ref: string | null }>(
      sql`SELECT cid, takedown AS ref FROM ${table} WHERE ${row}`,
    ),
    (found) =>
      found && {
        ref: found.ref,
        cid: typeof found.cid === 'string' ? found.cid : decodeCid(found.cid).toString(),
      },
  )
}

/** `null` lifts it. */
export function setTakedown(subject: Subject, ref: string | null): Stored<void> {
  const { table, row } = placeOf(subject)
  // A blob that lost its last record meanwhile was kept only for the takedown, so the collector looks again.
  const collect = 'blob' in subject && ref === null ? sql`, held_until = coalesce(held_until, 0)` : sql``
  return transact(sql`UPDATE ${table} SET takedown = ${ref} ${collect} WHERE ${row}`)
}
