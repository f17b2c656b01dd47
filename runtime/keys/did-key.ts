import { p256 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { base58 } from '@scure/base'

export type Curve = 'p256' | 'secp256k1'

/** The protocol's two curves, each with its multicodec prefix. */
export const curves = {
  p256: { ecdsa: p256, prefix: [0x80, 0x24] },
  secp256k1: { ecdsa: secp256k1, prefix: [0xe7, 0x01] },
} as const

const SCHEME = 'did:key:z'

export const formatDidKey = (curve: Curve, compressedPoint: Uint8Array): string =>
  SCHEME + base58.encode(Uint8Array.of(...curves[curve].prefix, ...compressedPoint))

/** The multicodec bytes of a `did:key` of any type. */
export function didKeyBytes(didKey: string): Uint8Array | undefined {
  try {
    return didKey.startsWith(SCHEME) ? base58.decode(didKey.slice(SCHEME.length)) : undefined
  } catch {
    return undefined
  }
}

export function parseDidKey(didKey: string): { curve: Curve; point: Uint8Array } | undefined {
  const bytes = didKeyBytes(didKey)
  if (bytes?.length !== 35) return undefined
  const curve = (['p256', 'secp256k1'] as const).find((name) =>
    curves[name].prefix.every((byte, index) => bytes[index] === byte),
  )
  const point = bytes.subarray(2)
  return curve && curves[curve].ecdsa.utils.isValidPublicKey(point) ? { curve, point } : undefined
}

/** Accepts only the protocol's form: 64 raw bytes, with a low S. Only a JWT may have a high one. */
export function verifySignature(
  didKey: string,
  message: Uint8Array,
  signature: Uint8Array,
  lowS = true,
): boolean {
  const key = parseDidKey(didKey)
  if (!key || signature.length !== 64) return false
  return curves[key.curve].ecdsa.verify(signature, message, key.point, { lowS, format: 'compact' })
}
