import { Secp256k1Keypair, verifySignature } from '@atproto/crypto'
import { signingKey } from './accounts.ts'
import { target } from './target.ts'

const decode = (part) => JSON.parse(Buffer.from(part, 'base64url').toString())
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')

/** The claims of a service token, if the key in its issuer's DID signed it. It shares no code with the relay. */
export async function verifiedClaims(token, keyOf = signingKey) {
  const [header, claims, signature] = token.split('.')
  const [signed, key] = [Buffer.from(`${header}.${claims}`), await keyOf(decode(claims).iss)]
  const valid = await verifySignature(key, signed, Buffer.from(signature, 'base64url'), {
    jwtAlg: decode(header).alg,
  })
  if (!valid || decode(header).typ !== 'JWT') throw new Error("The token is not signed by its issuer's key")
  return decode(claims)
}

export const refusal = (status, error, headers = {}) =>
  Response.json({ error, message: `The stand-in says ${error}` }, { status, headers })

/**
 * An AppView, or any other service, on loopback, with a did:web of its own. It refuses a token that does not
 * verify, and notes every other call. `answer` sets a method's answer: JSON, or a function of the call.
 */
export async function standIn({ port = 0, keyOf = signingKey } = {}) {
  const keypair = await Secp256k1Keypair.create()
  const answers = new Map()
  const calls = []

  async function fetch(request) {
    const { pathname, search, searchParams } = new URL(request.url)
    if (pathname === '/.well-known/did.json') return Response.json(document)
    const token = request.headers.get('authorization')?.replace('Bearer ', '')
    const claims = token && (await verifiedClaims(token, keyOf).catch(() => null))
    if (claims === null) return refusal(401, 'BadJwtSignature')
    const call = {
      lxm: pathname.replace('/xrpc/', ''),
      verb: request.method,
      search,
      params: Object.fromEntries(searchParams),
      headers: Object.fromEntries(request.headers),
      body: Buffer.from(await request.bytes()),
      claims,
    }
    calls.push(call)
    const answer = answers.get(call.lxm) ?? (() => refusal(501, 'MethodNotImplemented'))
    return typeof answer === 'function' ? answer(call) : Response.json(answer)
  }

  const server = Bun.serve({ hostname: '127.0.0.1', port, fetch })
  const [did, url] = [`did:web:localhost%3A${server.port}`, `http://localhost:${server.port}`]
  const types = {
    bsky_appview: 'BskyAppView',
    bsky_notif: 'BskyNotificationService',
    atproto_labeler: 'AtprotoLabeler',
    other: 'Other',
  }
  const publicKeyMultibase = keypair.did().replace('did:key:', '')
  const document = {
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    verificationMethod: [{ id: `${did}#atproto`, type: 'Multikey', controller: did, publicKeyMultibase }],
    service: Object.entries(types).map(([name, type]) => ({ id: `#${name}`, type, serviceEndpoint: url })),
  }
  return {
    did,
    url,
    document,
    calls,
    answer: (lxm, answer) => void answers.set(lxm, answer),
    /** The header that sends a request here. */
    named: (service = 'other') => ({ 'atproto-proxy': `${did}#${service}` }),
    async token(claims) {
      const exp = Math.floor(Date.now() / 1000) + 60
      const signed = `${encode({ typ: 'JWT', alg: 'ES256K' })}.${encode({ iss: did, exp, ...claims })}`
      return `${signed}.${Buffer.from(await keypair.sign(Buffer.from(signed))).toString('base64url')}`
    },
    reset() {
      answers.clear()
      calls.length = 0
    },
    [Symbol.asyncDispose]: () => server.stop(true),
  }
}

/** The target's own AppView, report service and moderation service. */
export const appViewStandIn = async () => standIn({ port: (await target()).appView.port })

export type StandIn = Awaited<ReturnType<typeof standIn>>
