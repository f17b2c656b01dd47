import { describe, expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect } from 'effect'
import { innerServer } from '../../relay/oauth/inner-server.ts'
import { Statement, transact } from '../../runtime/store/database.ts'
import { ownRelay, password } from '../relay/client.ts'
import { finished, projectRoot, spawn } from '../support/processes.ts'
import { expectSuccess, oauthApp, outcome, sessionWith } from './app.ts'
import { person } from './people.ts'
import { dial, signedInVisitor } from './visitor.ts'

describe.concurrent('the provider', () => {
  test('is not loaded with the relay', async () => {
    const script = `await import(${JSON.stringify(join(projectRoot, 'relay/serve.ts'))})
      console.log(JSON.stringify(Object.keys(require.cache)))`
    const { json: loaded } = await finished(spawn([process.execPath, '--eval', script]))
    expect(loaded).toContainEqual(expect.stringContaining('gateway.ts'))
    expect(loaded.filter((path) => path.includes('oauth-provider'))).toEqual([])
  })

  test('has a server that answers only the relay, and ends with it', async () => {
    let seen: { origin: string; headers: object }
    const serving = innerServer((_, { socket, headers }, outgoing) => {
      seen = { origin: `http://${socket.localAddress}:${socket.localPort}`, headers }
      outgoing.end('served')
    })
    const direct = (headers = {}) => fetch(seen.origin, { headers, keepalive: false })
    const check = Effect.gen(function* () {
      const request = new Request('http://localhost/account', { headers: { 'x-forwarded-for': '192.0.2.1' } })
      const response = yield* (yield* serving)(request, new URL(request.url))
      yield* Effect.promise(async () => {
        expect(await response.text()).toBe('served')
        expect(seen.origin).toStartWith('http://127.0.0.1:')
        expect(seen.headers['x-forwarded-for']).not.toBe('192.0.2.1')
        expect([(await direct()).status, (await direct(seen.headers)).status]).toEqual([403, 403])
      })
    })
    await Effect.runPromise(Effect.scoped(check))
    expect(await direct().catch(() => 'closed')).toBe('closed')
  })

  test('checks proofs against the public URL when TLS ends at a proxy', async () => {
    const issuer = 'https://pds.example.com'
    await using relay = await ownRelay({ settings: { url: issuer } })
    const server = { issuer, address: relay.url }
    const browser = await signedInVisitor(server, (await relay.signUp()).did, password)
    const session = await sessionWith(browser)
    expect(await outcome(session.whoAmI())).toBe('200')
    const claims = { htu: `${relay.url}/xrpc/com.atproto.server.getSession` }
    expect(await outcome(session.whoAmI({ claims }))).toBe('401 invalid_dpop_proof')
    browser.cookies.clear()
    const cookies = (await browser.open('/account')).headers.getSetCookie()
    expect(cookies.find((cookie) => cookie.startsWith('ses-id'))).toMatch(/HttpOnly; Secure/)
  })

  test('keeps its sessions, and its memory of proofs, over a restart', async () => {
    await using relay = await ownRelay()
    const { browser } = await person(relay)
    const [session, claims] = [await sessionWith(browser), { jti: 'once' }]
    expect(await outcome(session.whoAmI({ claims }))).toBe('200')
    await relay.restart()
    const [replayed, ...fresh] = await Promise.all([
      session.whoAmI({ claims }),
      session.whoAmI(),
      session.whoAmI(),
    ])
    expect(replayed.body.message).toContain('replayed')
    expect(fresh.map(({ status }) => status)).toEqual([200, 200])
    expect(await outcome(session.refresh())).toBe('200')
    expect(await outcome((await sessionWith(browser)).whoAmI())).toBe('200')
  })

  test('gives one token for a code or a refresh token that is sent twice at once', async () => {
    await using relay = await ownRelay()
    const [{ browser }, app] = [await person(relay), await oauthApp({ issuer: relay.url })]
    const [session, code] = [await app.connect(browser), await app.authorize(browser)]
    for (const attempt of [session.refresh, () => app.redeem(code)]) {
      const outcomes = await Promise.all([attempt(), attempt()].map(outcome))
      expect(outcomes.sort()).toEqual(['200', '400 invalid_grant'])
    }
  })

  test('lets in an app whose clock is 30 s out, and names the clock of one that is far out', async () => {
    await using relay = await ownRelay()
    const { browser } = await person(relay)
    for (const skew of [30, -30]) {
      const app = await oauthApp(browser.server, 'atproto', { skew })
      const session = app.sessionOf(expectSuccess(await (await app.connect(browser)).refresh()))
      expect(await outcome(session.whoAmI())).toBe('200')
      app.clock.skew = skew * 20
      expect((await app.push()).body.error_description).toContain('clock')
      expect((await session.whoAmI()).body.message).toContain('clock')
    }
  })

  test('does not blame the token when storage fails', async () => {
    await using relay = await ownRelay()
    const session = await sessionWith((await person(relay)).browser)
    const rename = (from, to) => relay.run(transact(new Statement(`ALTER TABLE ${from} RENAME TO ${to}`, [])))
    await rename('oauth_grants', 'mislaid')
    expect((await session.whoAmI()).status).toBeGreaterThanOrEqual(500)
    const { status, headers } = await session.refresh()
    expect(status).toBeGreaterThanOrEqual(500)
    expect(relay.logs().join()).toContain(`requestId=${headers.get('x-request-id')}`)
    await rename('mislaid', 'oauth_grants')
    expect(await outcome(session.whoAmI())).toBe('200')
  })

  test('refuses malformed requests, and logs no fault for them', async () => {
    await using relay = await ownRelay()
    const post = (path, body, type = 'application/json') =>
      dial({ issuer: relay.url }, path, { method: 'POST', body, headers: { 'content-type': type } })
    const get = (path, headers = {}) => dial({ issuer: relay.url }, path, { headers })
    const answers = await Promise.all([
      post('/oauth/par', '{'),
      post('/oauth/token', 'x'.repeat(200_000)),
      post('/oauth/token', 'text', 'text/plain'),
      get('/@atproto/oauth-provider/~assets/%E0%A4%A'),
      get('/@atproto/oauth-provider/nothing'),
      get('/xrpc/com.atproto.server.getSession', { authorization: 'DPoP nonsense', dpop: 'nonsense' }),
      get('/xrpc/com.atproto.server.getSession', { authorization: 'DPoP two words' }),
    ])
    expect(answers.map(({ status }) => status)).toEqual([400, 413, 415, 400, 404, 401, 400])
    expect(relay.logs()).toEqual([])
  })
})
