// Each end makes an X25519 key for this connection alone, and signs both of them, with both long-term keys
// and the versions, by the key that was fixed at pairing. What follows is sealed under the shared secret, so
// a proxy that ends TLS can neither read a message nor add one.
import { decode, encode } from '@atproto/lex-cbor'
import { x25519 } from '@noble/curves/ed25519.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { Effect, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { verifySignature } from '../keys/did-key.ts'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'
import { VERSIONS } from './messages.ts'
import { type Pipe, tunnelDown } from './pipe.ts'

const PATIENCE = 3 * SECOND
const LONGEST_GREETING = 1024

const Hello = Schema.Struct({
  versions: Schema.Array(Schema.Int),
  key: Schema.String,
  ephemeral: Schema.Uint8Array,
})
const Welcome = Schema.Struct({
  version: Schema.NullOr(Schema.Int),
  ephemeral: Schema.Uint8Array,
  signature: Schema.Uint8Array,
})
const Proof = Schema.Struct({ signature: Schema.Uint8Array })

export interface SessionKeys {
  readonly sending: Uint8Array
  readonly receiving: Uint8Array
}

const expect = <A>(pipe: Pipe, schema: Schema.Codec<A>): Effect.Effect<A, Problem> =>
  Effect.flatMap(pipe.receive, (frame) =>
    Effect.try({
      try: () =>
        Schema.decodeUnknownSync(schema)(frame.length > LONGEST_GREETING ? undefined : decode(frame)),
      catch: () => tunnelDown('the other end does not speak its protocol'),
    }),
  )

const transcriptOf = (
  hello: typeof Hello.Type,
  relayKey: string,
  version: number,
  ephemeral: Uint8Array,
): Uint8Array =>
  sha256(
    encode([
      'holdfast-tunnel',
      [...hello.versions],
      hello.key,
      hello.ephemeral,
      relayKey,
      version,
      ephemeral,
    ]),
  )

const spokenBy = (side: 'relay' | 'desktop', transcript: Uint8Array): Uint8Array => encode([side, transcript])

const keysFor = (
  side: 'relay' | 'desktop',
  secretKey: Uint8Array,
  theirs: Uint8Array,
  transcript: Uint8Array,
): Effect.Effect<SessionKeys, Problem> =>
  Effect.try({
    try() {
      const keys = hkdf(sha256, x25519.getSharedSecret(secretKey, theirs), transcript, undefined, 64)
      const [fromRelay, fromDesktop] = [keys.slice(0, 32), keys.slice(32)]
      return side === 'relay'
        ? { sending: fromRelay, receiving: fromDesktop }
        : { sending: fromDesktop, receiving: fromRelay }
    },
    catch: () => tunnelDown("the other end's key is malformed"),
  })

const inTime = <A>(steps: Effect.Effect<A, Problem>): Effect.Effect<A, Problem> =>
  Effect.timeoutOrElse(steps, {
    duration: PATIENCE,
    orElse: () => tunnelDown('the other end did not answer in time'),
  })

export const greetRelay = Effect.fnUntraced(function* (pipe: Pipe, device: Signer, relayKey: string) {
  const { secretKey, publicKey } = x25519.keygen()
  const hello = { versions: [...VERSIONS], key: device.getPublicKey(), ephemeral: publicKey }
  pipe.send(encode(hello))
  const { version, ephemeral, signature } = yield* expect(pipe, Welcome)
  if (version === null || !VERSIONS.includes(version))
    return yield* tunnelDown('the relay speaks no version that this desktop does. Upgrade the older')
  const transcript = transcriptOf(hello, relayKey, version, ephemeral)
  if (!verifySignature(relayKey, spokenBy('relay', transcript), signature)) {
    return yield* tunnelDown('the other end is not the relay that this desktop was paired with')
  }
  pipe.send(encode({ signature: yield* device.sign(spokenBy('desktop', transcript)) }))
  return yield* keysFor('desktop', secretKey, ephemeral, transcript)
}, inTime)

/** Gives the key that the caller has proved. Whether that key counts is for the relay's devices to say. */
export const greetDesktop = Effect.fnUntraced(function* (pipe: Pipe, relay: Signer) {
  const hello = yield* expect(pipe, Hello)
  const version = VERSIONS.findLast((known) => hello.versions.includes(known)) ?? null
  const { secretKey, publicKey } = x25519.keygen()
  const transcript = transcriptOf(hello, relay.getPublicKey(), version ?? 0, publicKey)
  pipe.send(
    encode({ version, ephemeral: publicKey, signature: yield* relay.sign(spokenBy('relay', transcript)) }),
  )
  const { signature } = yield* expect(pipe, Proof)
  if (version === null || !verifySignature(hello.key, spokenBy('desktop', transcript), signature)) {
    return yield* tunnelDown('the desktop did not prove its key')
  }
  return { deviceKey: hello.key, keys: yield* keysFor('relay', secretKey, hello.ephemeral, transcript) }
}, inTime)
