import { base58 } from '@scure/base'
import { Schema } from 'effect'
import { type Curve, curves, formatDidKey, parseDidKey } from '../keys/did-key.ts'
import type { PlcData } from './plc-operation.ts'

export const DidDocument = Schema.Struct({
  '@context': Schema.optionalKey(Schema.Unknown),
  id: Schema.String,
  alsoKnownAs: Schema.optionalKey(Schema.Array(Schema.String)),
  verificationMethod: Schema.optionalKey(
    Schema.Array(
      Schema.Struct({
        id: Schema.String,
        type: Schema.String,
        controller: Schema.String,
        publicKeyMultibase: Schema.optionalKey(Schema.String),
      }),
    ),
  ),
  service: Schema.optionalKey(
    Schema.Array(Schema.Struct({ id: Schema.String, type: Schema.String, serviceEndpoint: Schema.Unknown })),
  ),
})
export type DidDocument = typeof DidDocument.Type

const suites = {
  p256: 'https://w3id.org/security/suites/ecdsa-2019/v1',
  secp256k1: 'https://w3id.org/security/suites/secp256k1-2019/v1',
}

export function documentOf(
  did: string,
  { alsoKnownAs, verificationMethods, services }: PlcData,
): DidDocument {
  const used = Object.values(verificationMethods).flatMap((key) => parseDidKey(key)?.curve ?? [])
  return {
    '@context': [
      'https://www.w3.org/ns/did/v1',
      'https://w3id.org/security/multikey/v1',
      ...new Set(used.map((curve) => suites[curve])),
    ],
    id: did,
    alsoKnownAs,
    verificationMethod: Object.entries(verificationMethods).map(([name, key]) => ({
      id: `${did}#${name}`,
      type: 'Multikey',
      controller: did,
      publicKeyMultibase: key.replace('did:key:', ''),
    })),
    service: Object.entries(services).map(([name, { type, endpoint }]) => ({
      id: `#${name}`,
      type,
      serviceEndpoint: endpoint,
    })),
  }
}

/** The handle that a DID claims. It counts only if it also resolves to the DID. */
export const claimedHandle = ({ alsoKnownAs }: Pick<DidDocument, 'alsoKnownAs'>): string | undefined =>
  alsoKnownAs
    ?.find((name) => name.startsWith('at://'))
    ?.slice('at://'.length)
    .toLowerCase()

const named = <Entry extends { id: string }>(
  document: DidDocument,
  entries: ReadonlyArray<Entry> | undefined,
  name: string,
): Entry | undefined => entries?.find(({ id }) => id === `#${name}` || id === `${document.id}#${name}`)

/** The address of one of a DID's services, such as `atproto_pds`. With `type`, only if it is of that type. */
export function endpointOf(document: DidDocument, name: string, type?: string): string | undefined {
  const service = named(document, document.service, name)
  const endpoint = type === undefined || service?.type === type ? service?.serviceEndpoint : undefined
  return typeof endpoint === 'string' && URL.canParse(endpoint) ? endpoint : undefined
}

const legacyTypes = new Map<string, Curve>([
  ['EcdsaSecp256r1VerificationKey2019', 'p256'],
  ['EcdsaSecp256k1VerificationKey2019', 'secp256k1'],
])

/** One of a DID's keys as a `did:key`, from the present form or the legacy one. */
export function keyOf(document: DidDocument, name = 'atproto'): string | undefined {
  const { type = '', publicKeyMultibase = '' } = named(document, document.verificationMethod, name) ?? {}
  const curve = legacyTypes.get(type)
  if (!curve) return parseDidKey(`did:key:${publicKeyMultibase}`) && `did:key:${publicKeyMultibase}`
  try {
    return formatDidKey(
      curve,
      curves[curve].ecdsa.Point.fromBytes(base58.decode(publicKeyMultibase.slice(1))).toBytes(true),
    )
  } catch {
    return undefined
  }
}
