import { beforeAll, describe, expect, test } from 'bun:test'
import { expectSuccess, oauthApp, outcome, sessionWith } from '../oauth/app.ts'
import { dial, signedInVisitor, visitor } from '../oauth/visitor.ts'
import { signUp } from './accounts.ts'
import { note, notes } from './records.ts'
import { target } from './target.ts'
import { ok, procedure, query } from './xrpc.ts'

const GET_SESSION = '/xrpc/com.atproto.server.getSession'

let server: { issuer: string }
let alice: Awaited<ReturnType<typeof signUp>>
let browser: Awaited<ReturnType<typeof signedInVisitor>>

beforeAll(async () => {
  server = { issuer: (await target()).pds }
  alice = await signUp()
  browser = await signedInVisitor(server, alice.did, alice.password)
})

describe('OAuth discovery', () => {
  test('the server names itself as its authorization server, to pages of any origin', async () => {
    const resource = await dial(server, '/.well-known/oauth-protected-resource')
    expect(resource.body).toMatchObject({ resource: server.issuer, authorization_servers: [server.issuer] })
    const metadata = await dial(server, '/.well-known/oauth-authorization-server')
    expect(metadata.body).toMatchObject({
      issuer: server.issuer,
      pushed_authorization_request_endpoint: `${server.issuer}/oauth/par`,
      require_pushed_authorization_requests: true,
      client_id_metadata_document_supported: true,
      code_challenge_methods_supported: ['S256'],
      token_endpoint_auth_methods_supported: ['none', 'private_key_jwt'],
      protected_resources: [server.issuer],
    })
    for (const { headers } of [resource, metadata])
      expect(headers.get('access-control-allow-origin')).toBe('*')
  })

  test('the published keys hold no secret', async () => {
    expect((await dial(server, '/oauth/jwks')).body).toEqual({ keys: [] })
  })
})

describe('an authorization', () => {
  test('ends in a token for the account, with the scope that was asked for', async () => {
    const session = await sessionWith(browser, `repo:${notes}`)
    expect(session).toMatchObject({ token_type: 'DPoP', sub: alice.did, scope: `atproto repo:${notes}` })
    const write = (collection) =>
      session.post('com.atproto.repo.createRecord', {
        repo: alice.did,
        collection,
        record: { ...note(), $type: collection },
      })
    expect(await outcome(write(notes))).toBe('200')
    expect(await outcome(write('com.example.other'))).toBe('403 ScopeMissingError')
  })

  test('gives no more than the user allowed', async () => {
    const app = await oauthApp(server, 'atproto account:email')
    expect((await (await app.connect(browser)).whoAmI()).body.email).toBe(alice.email)
    const narrowed = await app.connect(browser, { scope: 'atproto' })
    expect((await narrowed.whoAmI()).body).not.toHaveProperty('email')
  })

  test('needs PKCE with S256, and a scope and a redirect that the app has declared', async () => {
    const app = await oauthApp(server)
    const withoutPkce = { code_challenge: undefined, code_challenge_method: undefined }
    for (const changed of [
      withoutPkce,
      { code_challenge_method: 'plain' },
      { redirect_uri: 'http://127.0.0.1/else' },
    ])
      expect(await outcome(app.push(changed))).toBe('400 invalid_request')
    expect(await outcome(app.push({ scope: 'atproto transition:generic' }))).toBe('400 invalid_scope')
  })

  test('refuses a code with the wrong verifier, or from another key', async () => {
    const [app, other] = [await oauthApp(server), await oauthApp(server)]
    const wrong = { ...(await app.authorize(browser)), verifier: 'x'.repeat(43) }
    expect(await outcome(app.redeem(wrong))).toBe('400 invalid_grant')
    expect(await outcome(other.redeem(await app.authorize(browser)))).toBe('400 invalid_grant')
  })

  test('is undone, and its browser signed out, when its code is used twice', async () => {
    const [app, own] = [await oauthApp(server), await signedInVisitor(server, alice.did, alice.password)]
    const code = await app.authorize(own)
    const session = app.sessionOf(expectSuccess(await app.redeem(code)))
    expect(await outcome(app.redeem(code))).toBe('400 invalid_grant')
    expect(await outcome(session.whoAmI())).toBe('401 invalid_token')
    expect(await app.authorize(own)).not.toHaveProperty('code')
  })

  test('takes neither a wrong password nor an app password', async () => {
    const made = await ok(
      procedure('server.createAppPassword', { name: 'pages' }, { token: alice.accessJwt }),
    )
    const [wrong, app] = await Promise.all(
      ['not the password', made.password].map((password) => visitor(server).signIn(alice.handle, password)),
    )
    expect(wrong.body).toEqual({
      error: 'invalid_request',
      error_description: 'Invalid identifier or password',
    })
    expect(await outcome(app)).toBe('400 invalid_request')
    expect(app.body.error_description).toMatch(/app password/i)
  })
})

describe('an access token', () => {
  test('is answered with a nonce when its proof has none', async () => {
    const answer = await (await sessionWith(browser)).whoAmI({ claims: { nonce: undefined } })
    expect(await outcome(answer)).toBe('401 use_dpop_nonce')
    expect(answer.headers.get('www-authenticate')).toMatch(/^DPoP .*error="use_dpop_nonce"/)
    expect(answer.headers.get('dpop-nonce')).toBeTruthy()
  })

  test("is of no use without its key's proof of this very request", async () => {
    const session = await sessionWith(browser)
    for (const claims of [{ htm: 'POST' }, { htu: `${server.issuer}/xrpc/else` }, { ath: 'another' }])
      expect(await outcome(session.whoAmI({ claims }))).toBe('401 invalid_dpop_proof')
    const headers = { authorization: `DPoP ${session.access_token}` }
    expect(await outcome(dial(server, GET_SESSION, { headers }))).toBe('401 invalid_dpop_proof')
    expect(await outcome((await oauthApp(server)).sessionOf(session).whoAmI())).toBe('401 invalid_token')
    const asBearer = query('server.getSession', {}, { token: session.access_token })
    expect(await outcome(asBearer)).toBe('400 InvalidToken')
  })

  test('takes each proof once', async () => {
    const session = await sessionWith(browser)
    const claims = { jti: crypto.randomUUID() }
    expect(await outcome(session.whoAmI({ claims }))).toBe('200')
    expect(await outcome(session.whoAmI({ claims }))).toBe('401 invalid_dpop_proof')
  })

  test.each(['access_token', 'refresh_token'])('stops at once when the app revokes its %s', async (kind) => {
    const app = await oauthApp(server)
    const session = await app.connect(browser)
    expect(await outcome(session.whoAmI())).toBe('200')
    expect(await outcome(app.post('revoke', { token: session[kind] }))).toBe('200')
    expect(await outcome(session.whoAmI())).toBe('401 invalid_token')
    expect(await outcome(session.refresh())).toBe('400 invalid_grant')
  })

  test('is replaced by a refresh, and a refresh token that comes back ends the session', async () => {
    const app = await oauthApp(server)
    const first = await app.connect(browser)
    const second = app.sessionOf(expectSuccess(await first.refresh()))
    const third = app.sessionOf(expectSuccess(await second.refresh()))
    expect(await outcome(second.whoAmI())).toBe('401 invalid_token')
    expect(await outcome(third.whoAmI())).toBe('200')
    expect(await outcome(first.refresh())).toBe('400 invalid_grant')
    expect(await outcome(third.whoAmI())).toBe('401 invalid_token')
  })
})
