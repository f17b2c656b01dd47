import { Schema } from 'effect'
import { parseDidKey } from '../keys/did-key.ts'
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
  const curves = Object.values(verificationMethods).flatMap((key) => parseDidKey(key)?.curve ?? [])
  return {
    '@context': [
      'https://www.w3.org/ns/did/v1',
      'https://w3id.org/security/multikey/v1',
      ...new Set(curves.map((curve) => suites[curve])),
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
