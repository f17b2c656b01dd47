import { equalBytes } from '@noble/ciphers/utils.js'
import { p256 } from '@noble/curves/nist.js'
import type { PushTarget } from '../api/push.ts'
import { objectionTo } from '../net/address-guard.ts'
import type { PeerPolicy } from '../relay-settings.ts'

const bytesOf = (text: string): Uint8Array => Buffer.from(text, 'base64url')

/** Why nothing could ever be sent to a target, as far as that can be told without trying. */
export function faultOf({ endpoint, keys, vapid }: PushTarget, policy: PeerPolicy): string | undefined {
  const url = URL.parse(endpoint)
  const objection = url ? objectionTo(url, policy) : 'it is not a web address'
  if (objection) return `The endpoint cannot be used: ${objection}.`
  if (!p256.utils.isValidPublicKey(bytesOf(keys.p256dh), false))
    return 'The p256dh key must be an uncompressed P-256 point.'
  if (bytesOf(keys.auth).length !== 16) return 'The auth secret must be 16 bytes.'
  const secret = bytesOf(vapid.privateKey)
  const isPair =
    p256.utils.isValidSecretKey(secret) &&
    equalBytes(p256.getPublicKey(secret, false), bytesOf(vapid.publicKey))
  return isPair ? undefined : 'The vapid keys must be a P-256 pair, with the public key uncompressed.'
}
