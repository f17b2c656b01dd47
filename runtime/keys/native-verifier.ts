import { createPublicKey, type KeyObject, verify } from 'node:crypto'
import { p256 } from '@noble/curves/nist.js'
import { base64urlnopad } from '@scure/base'
import QuickLRU from 'quick-lru'
import { parseDidKey, verifySignature } from './did-key.ts'

const keys = new QuickLRU<string, KeyObject | undefined>({ maxSize: 500 })

function nativeKey(didKey: string): KeyObject | undefined {
  const parsed = parseDidKey(didKey)
  if (parsed?.curve !== 'p256') return undefined
  const point = p256.Point.fromBytes(parsed.point).toBytes(false)
  const [x, y] = [point.subarray(1, 33), point.subarray(33)].map(base64urlnopad.encode)
  return createPublicKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y } })
}

/** `verifySignature`, by the runtime's own code where it has the curve. */
export function verifyNatively(didKey: string, message: Uint8Array, signature: Uint8Array): boolean {
  if (!keys.has(didKey)) keys.set(didKey, nativeKey(didKey))
  const key = keys.get(didKey)
  if (!key) return verifySignature(didKey, message, signature)
  return (
    signature.length === 64 &&
    verify('sha256', message, { key, dsaEncoding: 'ieee-p1363' }, signature) &&
    !p256.Signature.fromBytes(signature).hasHighS()
  )
}
