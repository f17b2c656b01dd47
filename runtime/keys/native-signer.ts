import { createECDH, createPrivateKey, sign } from 'node:crypto'
import { p256 } from '@noble/curves/nist.js'
import { base64urlnopad } from '@scure/base'
import { Effect } from 'effect'
import { type Curve, formatDidKey } from './did-key.ts'
import { portableSigner, type Signer } from './signer.ts'

function withLowS(bytes: Uint8Array): Uint8Array {
  const signature = p256.Signature.fromBytes(bytes)
  return signature.hasHighS()
    ? new p256.Signature(signature.r, p256.Point.Fn.neg(signature.s)).toBytes()
    : bytes
}

/** The fastest signer that the runtime has for a key. It has no secp256k1 of its own. */
export function nativeSigner(curve: Curve, secretKey: Uint8Array): Signer {
  if (curve !== 'p256') return portableSigner(curve, secretKey)
  const pair = createECDH('prime256v1')
  pair.setPrivateKey(secretKey)
  const [point, publicKey] = [pair.getPublicKey(), formatDidKey(curve, pair.getPublicKey(null, 'compressed'))]
  const [x, y, d] = [point.subarray(1, 33), point.subarray(33), secretKey].map(base64urlnopad.encode)
  const key = createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y, d } })
  return {
    getPublicKey: () => publicKey,
    isAvailable: () => Effect.succeed(true),
    sign: (bytes) =>
      Effect.sync(() => withLowS(new Uint8Array(sign('sha256', bytes, { key, dsaEncoding: 'ieee-p1363' })))),
  }
}
