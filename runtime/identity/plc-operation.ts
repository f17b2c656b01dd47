import { encode } from '@atproto/lex-cbor'
import { createCid, type LexValue } from '@atproto/lex-data'
import { sha256 } from '@noble/hashes/sha2.js'
import { base32nopad, base64urlnopad } from '@scure/base'
import { Effect, Schema } from 'effect'
import QuickLRU from 'quick-lru'
import { verifySignature } from '../keys/did-key.ts'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'

/** What a did:plc says at one moment. */
export const PlcData = Schema.Struct({
  rotationKeys: Schema.Array(Schema.String),
  verificationMethods: Schema.Record(Schema.String, Schema.String),
  alsoKnownAs: Schema.Array(Schema.String),
  services: Schema.Record(Schema.String, Schema.Struct({ type: Schema.String, endpoint: Schema.String })),
})
export type PlcData = typeof PlcData.Type

export const PlcUpdate = Schema.Struct({
  type: Schema.Literal('plc_operation'),
  ...PlcData.fields,
  prev: Schema.NullOr(Schema.String),
  sig: Schema.String,
})
export type PlcUpdate = typeof PlcUpdate.Type

export const PlcTombstone = Schema.Struct({
  type: Schema.Literal('plc_tombstone'),
  prev: Schema.String,
  sig: Schema.String,
})

/** The first form of genesis. Directories no longer take it, but old logs start with it. */
const LegacyGenesis = Schema.Struct({
  type: Schema.Literal('create'),
  signingKey: Schema.String,
  recoveryKey: Schema.String,
  handle: Schema.String,
  service: Schema.String,
  prev: Schema.Null,
  sig: Schema.String,
})

export const PlcOperation = Schema.Union([PlcUpdate, PlcTombstone, LegacyGenesis])
export type PlcOperation = typeof PlcOperation.Type

export const operationBytes = (operation: object): Uint8Array => encode(operation as LexValue)

export const cidOfOperation = (operation: PlcOperation): string =>
  createCid(0x71, 0x12, sha256(operationBytes(operation))).toString()

export const didOfGenesis = (genesis: PlcOperation): string =>
  `did:plc:${base32nopad
    .encode(sha256(operationBytes(genesis)))
    .slice(0, 24)
    .toLowerCase()}`

/** The parts of a DID that make it an account somewhere. */
export interface Home {
  readonly rotationKeys: ReadonlyArray<string>
  readonly signingKey: string
  readonly handle: string
  readonly endpoint: string
}

const nothing: PlcData = { rotationKeys: [], verificationMethods: {}, alsoKnownAs: [], services: {} }

/** Changes only what is named. Every other key, alias and service stays. */
export function withHome(
  data: PlcData,
  { rotationKeys, signingKey, handle, endpoint }: Partial<Home>,
): PlcData {
  const { verificationMethods, alsoKnownAs, services } = data
  const alias = `at://${handle}`
  const current = alsoKnownAs.findIndex((name) => name.startsWith('at://'))
  const renamed = current < 0 ? [alias, ...alsoKnownAs] : alsoKnownAs.with(current, alias)
  return {
    rotationKeys: rotationKeys ?? data.rotationKeys,
    verificationMethods: signingKey ? { ...verificationMethods, atproto: signingKey } : verificationMethods,
    alsoKnownAs: handle ? [...new Set(renamed)] : alsoKnownAs,
    services: endpoint
      ? { ...services, atproto_pds: { type: 'AtprotoPersonalDataServer', endpoint } }
      : services,
  }
}

export const homeData = (home: Home): PlcData => withHome(nothing, home)

/** What the DID says after an operation; `null` after a tombstone. */
export function dataAfter(operation: PlcOperation): PlcData | null {
  if (operation.type === 'plc_tombstone') return null
  if (operation.type === 'plc_operation') {
    const { rotationKeys, verificationMethods, alsoKnownAs, services } = operation
    return { rotationKeys, verificationMethods, alsoKnownAs, services }
  }
  const { recoveryKey, signingKey, handle, service } = operation
  return homeData({
    rotationKeys: [recoveryKey, signingKey],
    signingKey,
    handle: handle.replace(/^(at|https?):\/\//, ''),
    endpoint: /^https?:\/\//.test(service) ? service : `https://${service}`,
  })
}

export const signOperation = <Unsigned extends object>(
  unsigned: Unsigned,
  signer: Signer,
): Effect.Effect<Unsigned & { sig: string }, Problem> =>
  Effect.map(signer.sign(operationBytes(unsigned)), (sig) => ({
    ...unsigned,
    sig: base64urlnopad.encode(sig),
  }))

/** The operation that makes the DID say `data`, after the one whose CID is `prev`. A genesis has none. */
export const signUpdate = (
  data: PlcData,
  prev: string | null,
  signer: Signer,
): Effect.Effect<PlcUpdate, Problem> =>
  signOperation({ type: 'plc_operation' as const, ...data, prev }, signer)

/** A ceremony and a watch verify the same log over and over, and its signatures are nearly all of that work. */
const ranks = new QuickLRU<string, number>({ maxSize: 2000 })

/** The position in `keys` of the first that signed the operation, or -1. */
export function signerRank(operation: PlcOperation, keys: ReadonlyArray<string>): number {
  const { sig, ...unsigned } = operation
  try {
    // Strict on purpose: a second spelling of a signature would be a second CID for one operation.
    const signature = base64urlnopad.decode(sig)
    const bytes = operationBytes(unsigned)
    const question = base64urlnopad.encode(sha256(operationBytes([bytes, signature, keys])))
    const rank = ranks.get(question) ?? keys.findIndex((key) => verifySignature(key, bytes, signature))
    ranks.set(question, rank)
    return rank
  } catch {
    return -1
  }
}
