import type { KeyObject } from 'node:crypto'
import { p256 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { base58, base64urlnopad } from '@scure/base'
import QuickLRU from 'quick-lru'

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

/** A browser has none. */
const native = globalThis.process?.getBuiltinModule?.('node:crypto')
const nativeKeys = new QuickLRU<string, KeyObject>({ maxSize: 500 })

/** The key for the runtime's own code, which is much faster, and knows only P-256. */
function nativeKeyOf(didKey: string): KeyObject | undefined {
  const known = nativeKeys.get(didKey)
  const parsed = known || !native ? undefined : parseDidKey(didKey)
  if (parsed?.curve !== 'p256') return known
  const point = p256.Point.fromBytes(parsed.point).toBytes(false)
  const [x, y] = [point.subarray(1, 33), point.subarray(33)].map(base64urlnopad.encode)
  const key = native.createPublicKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y } })
  nativeKeys.set(didKey, key)
  return key
}

/** Accepts only the protocol's form: 64 raw bytes, with a low S. Only a JWT may have a high one. */
export function verifySignature(
  didKey: string,
  message: Uint8Array,
  signature: Uint8Array,
  lowS = true,
): boolean {
  if (signature.length !== 64) return false
  const key = nativeKeyOf(didKey)
  if (key) {
    const valid = native.verify('sha256', message, { key, dsaEncoding: 'ieee-p1363' }, signature)
    return valid && !(lowS && p256.Signature.fromBytes(signature).hasHighS())
  }
  const parsed = parseDidKey(didKey)
  return (
    parsed !== undefined &&
    curves[parsed.curve].ecdsa.verify(signature, message, parsed.point, { lowS, format: 'compact' })
  )
}
