import { Clock, Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { parseDidKey, verifySignature } from '../keys/did-key.ts'
import { type Problem, unauthenticated } from '../problem.ts'
import { keyOf } from './did-document.ts'
import { Resolver } from './resolver.ts'
import { algorithms, Claims, decodePart, Header } from './token-parts.ts'

/** In seconds. A token that lives a minute would be of no use to an issuer whose clock is that slow. */
const CLOCK_TOLERANCE = 30

/** Who a token says that it is from, unverified; `undefined` if it is not a service token. */
export const claimedIssuer = (token: string): string | undefined =>
  decodePart(Claims, token.split('.')[1])?.iss

/** The issuer of a token for one method of this service, checked against the key in the issuer's DID. */
export const verifyServiceToken = Effect.fnUntraced(function* (
  token: string,
  expected: { audience: string; method: string },
): Effect.fn.Return<string, Problem, Resolver> {
  const [head, body, signature, ...rest] = token.split('.')
  const [header, claims] = [decodePart(Header, head), decodePart(Claims, body)]
  if (header?.typ?.endsWith('+jwt'))
    return yield* unauthenticated(`A token of type ${header.typ} is no service token.`, 'BadJwtType')
  if (!header || !claims || !signature || rest.length > 0)
    return yield* unauthenticated('The service token is malformed.', 'BadJwt')
  const age = Math.round((yield* Clock.currentTimeMillis) / SECOND - claims.exp)
  if (age > CLOCK_TOLERANCE) {
    return yield* unauthenticated(
      `The service token expired ${age} seconds ago. Is its issuer's clock right?`,
      'JwtExpired',
    )
  }
  if (claims.lxm !== expected.method)
    return yield* unauthenticated(`The token's lxm must be ${expected.method}.`, 'BadJwtLexiconMethod')
  if (claims.aud !== expected.audience && claims.aud !== `${expected.audience}#atproto_pds`) {
    return yield* unauthenticated(`The token's aud must be ${expected.audience}.`, 'BadJwtAudience')
  }

  const [did = '', service] = claims.iss.split('#')
  if (!did.startsWith('did:')) return yield* unauthenticated("The token's iss must be a DID.", 'BadJwtIss')
  // Never an old copy of the document: a key that its owner has just revoked must not count.
  const document = yield* (yield* Resolver).document(did, 0)
  const key = document && keyOf(document, service === 'atproto_labeler' ? 'atproto_label' : 'atproto')
  const curve = key && parseDidKey(key)?.curve
  if (!key || !curve) return yield* unauthenticated(`The token's issuer, ${did}, has no signing key.`)
  const valid = verifySignature(
    key,
    Buffer.from(`${head}.${body}`),
    Buffer.from(signature, 'base64url'),
    false,
  )
  if (valid && header.alg === algorithms[curve]) return claims.iss
  return yield* unauthenticated(`The token is not signed by the key of ${did}.`, 'BadJwtSignature')
})
