import { encode } from '@atproto/lex-cbor'
import {
  type Cid,
  enumBlobRefs,
  getBlobCidString,
  isLegacyBlobRef,
  isPlainObject,
  type LexMap,
} from '@atproto/lex-data'
import { RecordSchema } from '@atproto/lex-schema'
import { limits } from '../limits.ts'
import { invalid, tooLarge } from '../problem.ts'
import { cidOfBlock } from './cids.ts'
import type { Catalog } from './lexicons.ts'

/** A blob that is named in the legacy form has no size. */
const LEGACY_SIZE = -1

export interface BlobUse {
  readonly cid: string
  readonly mimeType: string
  readonly size: number
}

/** A record that is fit to store, with all that the indexes need from it. */
export interface PreparedRecord {
  readonly cid: Cid
  readonly bytes: Uint8Array
  readonly blobs: ReadonlyArray<BlobUse>
  /** What a like, repost, follow or block is about. A repo keeps one of each for a subject. */
  readonly subject: string | null
}

export interface Submission {
  readonly collection: string
  readonly rkey: string
  readonly value: LexMap
  /** True demands a known lexicon and false skips it. Left out, the record is checked if one is known. */
  readonly validate: boolean | undefined
  /** Where the record stands in the request, for messages. */
  readonly field: string
}

export type ValidationStatus = 'valid' | 'unknown' | undefined

async function validateRecord(
  catalog: Catalog,
  record: LexMap,
  submission: Submission,
): Promise<ValidationStatus> {
  const { collection, rkey, validate, field } = submission
  if (validate === false) return undefined
  const schema = await catalog.main(collection, 'record')
  if (!(schema instanceof RecordSchema)) {
    if (validate)
      throw invalid(`The collection ${collection} has no lexicon here, so it cannot be validated.`)
    return 'unknown'
  }
  const key = schema.keySchema.safeValidate(rkey)
  if (!key.success) throw invalid(`Invalid rkey for ${collection}: ${key.reason.message}`)
  const checked = schema.safeValidate(record, { path: [field] })
  if (!checked.success) throw invalid(`Invalid ${collection} record: ${checked.reason.message}`)
  return 'valid'
}

function namedSubject(collection: string, { subject }: LexMap): string | null {
  if (collection === 'app.bsky.graph.follow' || collection === 'app.bsky.graph.block') {
    return typeof subject === 'string' ? subject : null
  }
  const pointsAtPost = collection === 'app.bsky.feed.like' || collection === 'app.bsky.feed.repost'
  return pointsAtPost && isPlainObject(subject) && typeof subject.uri === 'string' ? subject.uri : null
}

/** PostgreSQL refuses an index entry of more than 2,704 bytes, and a character can take three. */
const LONGEST_SUBJECT = 700

/** Equal for two records that point at the same thing. */
export function subjectOf(collection: string, record: LexMap): string | null {
  const subject = namedSubject(collection, record)
  return subject && subject.length > LONGEST_SUBJECT ? cidOfBlock(Buffer.from(subject)).toString() : subject
}

/** What the indexes need from a record that is taken as it is. */
export const describeRecord = (collection: string, value: LexMap, bytes: Uint8Array): PreparedRecord => ({
  cid: cidOfBlock(bytes),
  bytes,
  subject: subjectOf(collection, value),
  blobs: Array.from(enumBlobRefs(value, { strict: false, allowLegacy: true }), (blob) => ({
    cid: getBlobCidString(blob),
    mimeType: blob.mimeType,
    size: isLegacyBlobRef(blob) ? LEGACY_SIZE : blob.size,
  })),
})

/** Throws a `Problem` that names the field at fault. */
export async function prepareRecord(
  catalog: Catalog,
  submission: Submission,
): Promise<{ record: PreparedRecord; validationStatus: ValidationStatus }> {
  const { collection, value, field } = submission
  const typed = { $type: collection, ...value }
  if (typed.$type !== collection)
    throw invalid(`The $type of ${field} must be its collection, ${collection}.`)
  const bytes = encode(typed)
  if (bytes.length > limits.recordBytes) {
    throw tooLarge(`The ${field} takes ${bytes.length} bytes, and the limit is ${limits.recordBytes}.`)
  }
  const validationStatus = await validateRecord(catalog, typed, submission)
  const record = describeRecord(collection, typed, bytes)
  const legacy = record.blobs.find(({ size }) => size === LEGACY_SIZE)
  if (legacy) throw invalid(`The ${field} names the blob ${legacy.cid} in the legacy form.`)
  return { record, validationStatus }
}
