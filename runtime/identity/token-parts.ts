// A service token's parts. The relay, a desktop and a wallet each have reason to make or read one.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Clock, Effect, Option, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'
import { randomId } from '../random-id.ts'

const LIFE = 60
export const algorithms = { p256: 'ES256', secp256k1: 'ES256K' }

export const Header = Schema.Struct({ alg: Schema.String, typ: Schema.optionalKey(Schema.String) })
export const Claims = Schema.Struct({
  iss: Schema.String,
  aud: Schema.String,
  exp: Schema.Finite,
  lxm: Schema.optionalKey(Schema.String),
})

const encodePart = (value: object): string => base64urlnopad.encode(utf8ToBytes(JSON.stringify(value)))

export const decodePart = <A>(schema: Schema.Codec<A>, part = ''): A | undefined =>
  Option.getOrUndefined(
    Schema.decodeUnknownOption(
      Schema.StringFromBase64Url.pipe(Schema.decodeTo(Schema.fromJsonString(schema))),
    )(part),
  )

/** A JWT by which an account speaks to another service. `exp` is in seconds, and a minute away by default. */
export const signServiceToken = Effect.fnUntraced(function* (
  signer: Signer,
  { iss, aud, lxm, exp }: { iss: string; aud: string; lxm?: string; exp?: number },
): Effect.fn.Return<string, Problem> {
  const iat = Math.floor((yield* Clock.currentTimeMillis) / SECOND)
  const alg = algorithms[signer.getPublicKey().startsWith('did:key:zQ3s') ? 'secp256k1' : 'p256']
  const signed = `${encodePart({ typ: 'JWT', alg })}.${encodePart({ iat, iss, aud, exp: exp ?? iat + LIFE, lxm, jti: randomId() })}`
  return `${signed}.${base64urlnopad.encode(yield* signer.sign(utf8ToBytes(signed)))}`
})

/** The claims of a token that lacks only its signature, if that is what the bytes are. */
export function claimsToBeSigned(bytes: Uint8Array): typeof Claims.Type | undefined {
  const [, head, body] = /^([\w-]+)\.([\w-]+)$/.exec(new TextDecoder().decode(bytes)) ?? []
  return decodePart(Header, head)?.typ === 'JWT' ? decodePart(Claims, body) : undefined
}
