import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { managedNonce, utf8ToBytes } from '@noble/ciphers/utils.js'

const cipher = managedNonce(xchacha20poly1305)

/** XChaCha20-Poly1305, with its random nonce in front. `label` binds the secret to its place. */
export const seal = (key: Uint8Array, label: string, secret: Uint8Array): Uint8Array =>
  cipher(key, utf8ToBytes(label)).encrypt(secret)

/** Gives `undefined` for a wrong key, a wrong label or damage. */
export function unseal(key: Uint8Array, label: string, sealed: Uint8Array): Uint8Array | undefined {
  try {
    return cipher(key, utf8ToBytes(label)).decrypt(sealed)
  } catch {
    return undefined
  }
}
