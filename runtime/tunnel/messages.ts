// The relay asks and the desktop answers. Every request carries the relay's head, which the desktop aligns
// with first, so no message depends on another having arrived. Requests are numbered upwards in each tunnel,
// and one that is not the newest is dropped, so none can act twice or out of order.
import { decode, encode } from '@atproto/lex-cbor'
import type { LexValue } from '@atproto/lex-data'
import { Schema } from 'effect'
import { limits } from '../limits.ts'

/** The versions that this release speaks. Within one, fields may be added and never changed. */
export const VERSIONS: ReadonlyArray<number> = [1]

export const LONGEST_MESSAGE = 2 * limits.commitBytes + 500_000

/** A signed commit's block. */
const head = Schema.Uint8Array
const id = Schema.Int

const Change = Schema.Struct({
  collection: Schema.String,
  rkey: Schema.String,
  bytes: Schema.NullOr(Schema.Uint8Array),
})
/** What a key holds from now on. */
export type Change = typeof Change.Type

const RecordQuery = Schema.Struct({
  collection: Schema.String,
  rkey: Schema.optional(Schema.String),
  limit: Schema.Int,
  cursor: Schema.optional(Schema.String),
  reverse: Schema.optional(Schema.Boolean),
})
export type RecordQuery = typeof RecordQuery.Type

export const Progress = Schema.Struct({
  stage: Schema.Literals(['repo', 'blobs', 'switching']),
  /** Bytes of the repo, or a number of blobs. */
  done: Schema.Int,
  total: Schema.NullOr(Schema.Int),
})
export type Progress = typeof Progress.Type

const kind = <const Type extends string, Fields extends Schema.Struct.Fields>(
  type: Type,
  fields: Fields,
): Schema.Struct<{ type: Schema.Literal<Type> } & Fields> =>
  Schema.Struct({ type: Schema.Literal(type), ...fields })

const Request = Schema.Union([
  kind('askHead', { id }),
  kind('standing', {
    id,
    head,
    role: Schema.Literals(['standby', 'promoting', 'host']),
    /** The last commit that changed the tree. Those after it only signed it afresh. */
    base: Schema.String,
    /** The head that the desktop reported, if the relay's history does not have it. */
    stranger: Schema.NullOr(Schema.String),
    /** The revision of `base`, if the relay was restored and the tree has not changed since. */
    restoredRev: Schema.optional(Schema.String),
  }),
  kind('follow', { id, head, changes: Schema.Array(Change) }),
  kind('build', { id, head, rev: Schema.String, changes: Schema.Array(Change) }),
  kind('signed', { id, head }),
  kind('read', { id, head, query: RecordQuery }),
  /** For a desktop whose key is in the DID: a commit that it has built, or a service token. */
  kind('sign', { id, head, bytes: Schema.Uint8Array }),
  kind('removed', { id }),
])
export type Request = typeof Request.Type

const Answer = Schema.Union([
  kind('head', { id, cid: Schema.NullOr(Schema.String) }),
  kind('verdict', { id, verdict: Schema.Literals(['inStep', 'ahead', 'alarmed', 'idle']) }),
  /** The unsigned commit's bytes. */
  kind('built', { id, commit: Schema.Uint8Array }),
  kind('signature', { id, signature: Schema.Uint8Array }),
  kind('stored', { id }),
  kind('records', {
    id,
    records: Schema.Array(Schema.Struct({ rkey: Schema.String, bytes: Schema.Uint8Array })),
  }),
  kind('declined', { id, reason: Schema.String }),
])
export type Answer = typeof Answer.Type

const Message = Schema.Union([Request, Answer, kind('progress', Progress.fields)])
export type Message = typeof Message.Type

export type WithoutId<M> = M extends unknown ? Omit<M, 'id'> : never

export const isRequest: (message: Message) => message is Request = Schema.is(Request)

export const encodeMessage = (message: Message): Uint8Array => encode(message as LexValue)

const parse = Schema.decodeUnknownSync(Message)

/** Throws on anything but a message. */
export const decodeMessage = (bytes: Uint8Array): Message => parse(decode(bytes))
