import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Clock, Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { verifySignature } from '../keys/did-key.ts'
import type { Signer } from '../keys/signer.ts'
import { type Problem, unauthenticated } from '../problem.ts'
import { randomId } from '../random-id.ts'

const SCHEME = 'Holdfast-Device'
const CLOCK_TOLERANCE = 5 * MINUTE
const HEADER = new RegExp(
  `^${SCHEME} (did:key:\\w{40,60})\\.(\\d{1,15})\\.([\\w-]{16,64})\\.([\\w-]{85}[AQgw])$`,
)

export interface SignedParts {
  /** The relay's public URL, so that no relay can pass a request on to another. */
  readonly relay: string
  readonly method: string
  /** With its query. */
  readonly path: string
  readonly body: Uint8Array
}

const signedBytes = ({ relay, method, path, body }: SignedParts, time: number, nonce: string): Uint8Array =>
  utf8ToBytes(['holdfast-device-v1', relay, method, path, bytesToHex(sha256(body)), time, nonce].join('\n'))

/** The `Authorization` header of a request that a device makes. */
export const signRequest = Effect.fnUntraced(function* (
  parts: SignedParts,
  device: Signer,
): Effect.fn.Return<string, Problem> {
  const [time, nonce] = [yield* Clock.currentTimeMillis, randomId()]
  const signature = base64urlnopad.encode(yield* device.sign(signedBytes(parts, time, nonce)))
  return `${SCHEME} ${device.getPublicKey()}.${time}.${nonce}.${signature}`
})

/** Who signed a request. The caller must still see that its nonce is new. Throws a `Problem`. */
export function verifyRequest(
  parts: SignedParts,
  header: string,
  now: number,
): { key: string; time: number; nonce: string } {
  const [, key, timeText, nonce, signature] = HEADER.exec(header) ?? []
  if (!key || !nonce || !signature) {
    throw unauthenticated(`The Authorization header must hold a ${SCHEME} signature.`, 'SignatureMissing')
  }
  const time = Number(timeText)
  if (!verifySignature(key, signedBytes(parts, time, nonce), base64urlnopad.decode(signature))) {
    throw unauthenticated(`The signature is not for this request to ${parts.relay}.`, 'InvalidSignature')
  }
  if (Math.abs(time - now) > CLOCK_TOLERANCE) {
    const offset = `${Math.round(Math.abs(time - now) / SECOND)} seconds ${time > now ? 'ahead of' : 'behind'}`
    throw unauthenticated(
      `This device's clock is ${offset} the relay's. Set it right and try again.`,
      'ClockSkew',
    )
  }
  return { key, time, nonce }
}
