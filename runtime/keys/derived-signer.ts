import { mapHashToField } from '@noble/curves/abstract/modular.js'
import { p256 } from '@noble/curves/nist.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { portableSigner, type Signer } from './signer.ts'

export const deriveBytes = (secret: Uint8Array, info: string, length: number): Uint8Array =>
  hkdf(sha256, secret, undefined, utf8ToBytes(info), length)

/** A P-256 key: HKDF to 48 bytes, reduced to a scalar as in FIPS 186-5, appendix A.2.1. */
export const derivedSigner = (secret: Uint8Array, info: string): Signer =>
  portableSigner('p256', mapHashToField(deriveBytes(secret, info, 48), p256.Point.Fn.ORDER))
