// An OAuth app with no browser and no library, so that a test can bend any step.
import { createHash, randomBytes, randomUUID } from 'node:crypto'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { dial, type Server } from './visitor.ts'

const sha256 = (text) => createHash('sha256').update(text).digest('base64url')

export const secondsNow = (skew = 0) => Math.floor(Date.now() / 1000) + skew

export function expectSuccess({ status, body }) {
  if (status >= 300) throw new Error(`Expected success, got ${status}: ${JSON.stringify(body)}`)
  return body
}

/** A public client on loopback, unless `credentials` says who it is. `clock.skew` is in seconds. */
export async function oauthApp(server: Server, scope = 'atproto', options = {}) {
  const {
    clientId = `http://localhost?${new URLSearchParams({ scope })}`,
    redirectUri = 'http://127.0.0.1/',
    credentials = async () => ({}),
  } = options
  const clock = { skew: options.skew ?? 0 }
  const { privateKey, publicKey } = await generateKeyPair('ES256')
  const jwk = await exportJWK(publicKey)
  let nonce: string | undefined

  const proof = (htm, path, token?, changed = {}) =>
    new SignJWT({
      htm,
      htu: server.issuer + path.split('?')[0],
      jti: randomUUID(),
      iat: secondsNow(clock.skew),
      nonce,
      ath: token && sha256(token),
      ...changed,
    })
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
      .sign(privateKey)

  /** Tries once more if the server asks for a nonce. */
  async function send(path, { method = 'GET', headers = {}, body, token, claims }, again = true) {
    const dpop = await proof(method, path, token, claims)
    const authorization = token ? { authorization: `DPoP ${token}` } : {}
    const answer = await dial(server, path, { method, body, headers: { dpop, ...authorization, ...headers } })
    nonce = answer.headers.get('dpop-nonce') ?? nonce
    return again && answer.body.error === 'use_dpop_nonce'
      ? send(path, { method, headers, body, token, claims }, false)
      : answer
  }

  async function post(endpoint, fields) {
    const all = Object.entries({ client_id: clientId, ...(await credentials(clock)), ...fields })
    const body = new URLSearchParams(all.filter(([, value]) => value !== undefined))
    return send(`/oauth/${endpoint}`, { method: 'POST', body })
  }

  async function push(changed = {}) {
    const verifier = randomBytes(32).toString('base64url')
    const answer = await post('par', {
      response_type: 'code',
      redirect_uri: redirectUri,
      scope,
      state: randomUUID(),
      code_challenge: sha256(verifier),
      code_challenge_method: 'S256',
      ...changed,
    })
    const query = new URLSearchParams({ client_id: clientId, request_uri: answer.body.request_uri })
    return { ...answer, verifier, page: `/oauth/authorize?${query}` }
  }

  /** Goes as far as the code, in a browser that is signed in. */
  async function authorize(browser, consent = {}) {
    const pushed = await push()
    expectSuccess(pushed)
    await browser.open(pushed.page)
    return { ...(await browser.consent(browser.did, consent)), verifier: pushed.verifier }
  }

  const redeem = ({ code, verifier }) =>
    post('token', {
      grant_type: 'authorization_code',
      code,
      code_verifier: verifier,
      redirect_uri: redirectUri,
    })

  const sessionOf = (tokens) => ({
    ...tokens,
    /** Any request, with the access token. */
    send: (path, init = {}) => send(path, { token: tokens.access_token, ...init }),
    whoAmI: (init = {}) =>
      send('/xrpc/com.atproto.server.getSession', { token: tokens.access_token, ...init }),
    post: (nsid, input = {}) =>
      send(`/xrpc/${nsid}`, {
        token: tokens.access_token,
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(input),
      }),
    refresh: () => post('token', { grant_type: 'refresh_token', refresh_token: tokens.refresh_token }),
  })

  const connect = async (browser, consent = {}) =>
    sessionOf(expectSuccess(await redeem(await authorize(browser, consent))))

  return { clientId, clock, proof, post, push, authorize, redeem, sessionOf, connect }
}

/** A session with the given scopes beside `atproto`, for the account that a visitor is signed in to. */
export const sessionWith = async (browser, scope = '') =>
  (await oauthApp(browser.server, `atproto ${scope}`.trim())).connect(browser)

/** The status and the error's name, as in `401 invalid_token`. */
export async function outcome(call) {
  const { status, body } = await call
  return body?.error ? `${status} ${body.error}` : String(status)
}
