import { Effect } from 'effect'
import type { Problem } from '../problem.ts'
import { type Curve, curves, formatDidKey } from './did-key.ts'

/** A key, wherever it lives. Whatever is signed is signed through this. */
export interface Signer {
  /** ECDSA over SHA-256, as 64 raw bytes with a low S. */
  sign(bytes: Uint8Array): Effect.Effect<Uint8Array, Problem>
  /** As a `did:key`. */
  getPublicKey(): string
  isAvailable(): Effect.Effect<boolean>
}

export const newSecretKey = (curve: Curve): Uint8Array => curves[curve].ecdsa.utils.randomSecretKey()

/** Runs anywhere, and signs deterministically (RFC 6979): the same bytes always get the same signature. */
export function portableSigner(curve: Curve, secretKey: Uint8Array): Signer {
  const { ecdsa } = curves[curve]
  const publicKey = formatDidKey(curve, ecdsa.getPublicKey(secretKey, true))
  return {
    sign: (bytes) => Effect.sync(() => ecdsa.sign(bytes, secretKey, { lowS: true, extraEntropy: false })),
    getPublicKey: () => publicKey,
    isAvailable: () => Effect.succeed(true),
  }
}
