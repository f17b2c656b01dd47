import { randomBytes, randomUUID } from 'node:crypto'
import { cidForLex } from '@atproto/lex-cbor'
import { jsonToLex } from '@atproto/lex-json'

/** A collection whose lexicon no server knows. */
export const notes = 'com.example.note'
export const posts = 'app.bsky.feed.post'

export const createdAt = '2024-05-06T07:08:09.000Z'
export const note = (fields = {}) => ({ $type: notes, text: randomUUID(), ...fields })
export const post = (fields = {}) => ({ $type: posts, text: randomUUID(), createdAt, ...fields })

export const uniqueKey = () => `k${randomBytes(6).join('-')}`
export const keyOf = ({ uri }) => uri.split('/').at(-1)
export const cidOf = async (json) => String(await cidForLex(jsonToLex(json)))

/** Well-formed, and in no repo. */
export const strangeCid = await cidOf({ stranger: true })

const operation = (action, fields) => ({
  $type: `com.atproto.repo.applyWrites#${action}`,
  collection: notes,
  ...fields,
})
export const createOp = (rkey?, value = note(), fields = {}) =>
  operation('create', { rkey, value, ...fields })
export const updateOp = (rkey, value = note()) => operation('update', { rkey, value })
export const deleteOp = (rkey) => operation('delete', { rkey })

const pixel = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
)

/** An image that nobody has uploaded: decoders ignore what follows a PNG's end. */
export const png = () => new Uint8Array(Buffer.concat([pixel, randomBytes(16)]))

/** Bytes that nobody has uploaded, and that look like no kind of file. */
export const plainBytes = (size = 64) => new Uint8Array(Buffer.alloc(size, `plain ${randomUUID()} `))
