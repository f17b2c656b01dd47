import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { ok, ownRelay, password, signUp } from '../relay/client.ts'
import { startDev } from '../support/processes.ts'
import { expectSuccess, oauthApp, outcome, secondsNow, sessionWith } from './app.ts'
import { loopbackWeb } from './loopback-web.ts'
import { signedInVisitor } from './visitor.ts'

let web: Awaited<ReturnType<typeof loopbackWeb>>
let dev: Awaited<ReturnType<typeof startDev>>
let browser: Awaited<ReturnType<typeof signedInVisitor>>
let published = 0

beforeAll(async () => {
  web = await loopbackWeb()
  dev = await startDev({ args: ['--dns', web.dnsServer], env: { NODE_EXTRA_CA_CERTS: web.cert } })
  browser = await signedInVisitor({ issuer: dev.relay }, (await signUp(dev.relay)).did, password)
})
afterAll(() => Promise.all([dev.stop(), web.stop()]))

function publish(metadata = {}) {
  const path = `/client${++published}.json`
  const [clientId, redirectUri] = [web.origin + path, `${web.origin}/callback`]
  web.files.set(path, {
    client_id: clientId,
    redirect_uris: [redirectUri],
    scope: 'atproto',
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: 'none',
    dpop_bound_access_tokens: true,
    ...metadata,
  })
  return { path, clientId, redirectUri }
}

async function confidentialApp(skew = 0) {
  const { privateKey, publicKey } = await generateKeyPair('ES256')
  const keys = `/keys${++published}.json`
  web.files.set(keys, { keys: [{ ...(await exportJWK(publicKey)), kid: 'first', alg: 'ES256' }] })
  const client = publish({
    token_endpoint_auth_method: 'private_key_jwt',
    token_endpoint_auth_signing_alg: 'ES256',
    jwks_uri: web.origin + keys,
  })
  const credentials = async (clock, key = privateKey) => ({
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT({ iss: client.clientId, sub: client.clientId, aud: dev.relay })
      .setProtectedHeader({ alg: 'ES256', kid: 'first' })
      .setJti(crypto.randomUUID())
      .setIssuedAt(secondsNow(clock.skew))
      .setExpirationTime(secondsNow(clock.skew + 20))
      .sign(key),
  })
  return { ...(await oauthApp(browser.server, 'atproto', { ...client, credentials, skew })), credentials }
}

describe('an app that publishes its metadata', () => {
  test('signs in as a public client', async () => {
    const app = await oauthApp(browser.server, 'atproto', publish())
    expect((await (await app.connect(browser)).whoAmI()).body.did).toBe(browser.did)
  })

  test('is refused if that redirects, is too large or names another client', async () => {
    const [moved, large, other] = [publish(), publish({ padding: 'x'.repeat(600_000) }), publish()]
    web.files.set('/elsewhere.json', web.files.get(moved.path))
    web.files.set(moved.path, () => Response.redirect(`${web.origin}/elsewhere.json`))
    web.files.set(other.path, web.files.get('/elsewhere.json'))
    for (const client of [moved, large, other]) {
      const app = await oauthApp(browser.server, 'atproto', client)
      expect(await outcome(app.push())).toBe('400 invalid_client_metadata')
    }
    expect(web.requested).not.toContain('/elsewhere.json')
  })

  test('is not contacted at an address that the relay may not dial', async () => {
    let connections = 0
    using listener = Bun.listen({
      hostname: '127.0.0.1',
      port: 0,
      socket: {
        open(socket) {
          connections++
          socket.end()
        },
        data() {},
      },
    })
    const clientId = `https://${new URL(web.origin).hostname}:${listener.port}/client.json`
    for (const loopback of [false, true]) {
      const peers = { public: false, loopback, dnsServers: [web.dnsServer] }
      await using relay = await ownRelay({ settings: { peers } })
      const app = await oauthApp({ issuer: relay.url }, 'atproto', { clientId })
      expect(await outcome(app.push())).toBe('400 invalid_client_metadata')
      expect(connections > 0).toBe(loopback)
    }
  })
})

describe('a confidential client', () => {
  test.each([0, 30, -30])('signs in and refreshes with a clock that is %d s out', async (skew) => {
    const app = await confidentialApp(skew)
    const session = app.sessionOf(expectSuccess(await (await app.connect(browser)).refresh()))
    expect(await outcome(session.whoAmI())).toBe('200')
  })

  test('needs a fresh assertion by its own key', async () => {
    const app = await confidentialApp()
    const expired = await app.credentials({ skew: -30 })
    expect(await outcome(app.push(expired))).toBe('201')
    expect((await app.push(expired)).body.error_description).toContain('reused')
    const forged = await app.credentials(app.clock, (await generateKeyPair('ES256')).privateKey)
    expect(await outcome(app.push(forged))).toBe('400 invalid_client')
    const none = { client_assertion: undefined, client_assertion_type: undefined }
    expect(await outcome(app.push(none))).toBe('400 invalid_request')
    for (const skew of [600, -600])
      expect((await app.push(await app.credentials({ skew }))).body.error_description).toContain('clock')
  })

  test('is let in without a question only once it has been allowed', async () => {
    const app = await confidentialApp()
    async function silently() {
      const { headers } = await browser.open(
        (await app.push({ prompt: 'none', login_hint: browser.did })).page,
      )
      return Object.fromEntries(new URL(headers.get('location')).searchParams)
    }
    expect(await silently()).toMatchObject({ error: 'consent_required' })
    await app.connect(browser)
    expect(await silently()).toHaveProperty('code')
  })
})

describe('a permission set', () => {
  const set = 'com.example.notes.authWrite'

  beforeAll(async () => {
    const publisher = await signUp(dev.relay)
    const collection = ['com.example.notes.entry', 'app.bsky.feed.post']
    const permissions = collection.map((name) => ({
      type: 'permission',
      resource: 'repo',
      collection: [name],
    }))
    const record = {
      lexicon: 1,
      id: set,
      defs: { main: { type: 'permission-set', title: 'Notes', permissions } },
    }
    const at = { repo: publisher.did, collection: 'com.atproto.lexicon.schema', rkey: set }
    await ok(publisher.post('repo.putRecord', { ...at, record }))
    web.texts.set('_lexicon.notes.example.com', [`did=${publisher.did}`])
  })

  test("is found through DNS, and grants what it lists within its publisher's namespace", async () => {
    const session = await sessionWith(browser, `include:${set}`)
    expect(session.scope).toBe('repo:com.example.notes.entry atproto')
    const remove = (collection) =>
      outcome(session.post('com.atproto.repo.deleteRecord', { repo: browser.did, collection, rkey: 'any' }))
    expect(await remove('com.example.notes.entry')).toBe('200')
    expect(await remove('app.bsky.feed.post')).toBe('403 ScopeMissingError')
    expect((await session.refresh()).body.scope).toBe(session.scope)
  })

  test.each(['com.example.notes.authMissing', 'com.example.unclaimed.authAll'])(
    'that cannot be found, like %s, is an invalid scope',
    async (missing) => {
      const app = await oauthApp(browser.server, `atproto include:${missing}`)
      expect(await outcome(app.push())).toBe('400 invalid_scope')
    },
  )
})
