import { afterAll, beforeAll, describe, expect, setSystemTime, test } from 'bun:test'
import { Effect } from 'effect'
import { erase, setAccountTakedown } from '../../actors/relay/standing.ts'
import { DAY, HOUR } from '../../machines/durations.ts'
import { consentsOf, setConsent } from '../../runtime/oauth/consents.ts'
import { Statement } from '../../runtime/store/database.ts'
import { client, type OwnRelay, ok, ownRelay, password } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { expectSuccess, oauthApp, outcome, sessionWith } from './app.ts'
import { device, lastCode, person, walletOwner } from './people.ts'
import { visitor } from './visitor.ts'

let relay: OwnRelay

beforeAll(async () => {
  relay = await ownRelay()
})
afterAll(() => relay[Symbol.asyncDispose]())

async function expectEnded(session) {
  expect(await outcome(session.whoAmI())).toBe('401 invalid_token')
  expect(await outcome(session.refresh())).toBe('400 invalid_grant')
}

async function resetPassword({ email }) {
  await ok(relay.anyone.post('server.requestPasswordReset', { email }))
  const token = lastCode(relay.folder, email)
  await ok(relay.anyone.post('server.resetPassword', { token, password: 'another long password' }))
}

async function takeDownAndRestore({ did }) {
  for (const ref of ['spam', null]) await relay.run(setAccountTakedown(await relay.account(did), ref))
}

/** Every row of OAuth's tables, by table. */
async function stored(of: OwnRelay) {
  const rows = (text) => of.rows(new Statement(text, []))
  const tables = await rows("SELECT name FROM sqlite_schema WHERE type = 'table' AND name LIKE 'oauth%'")
  return Object.fromEntries(
    await Promise.all(tables.map(async ({ name }) => [name, await rows(`SELECT * FROM ${name}`)])),
  )
}

describe('OAuth access ends', () => {
  test.concurrent.each([
    ['a password reset', resetPassword],
    ['a takedown, even one that is lifted', takeDownAndRestore],
  ])('with %s, at whichever step it is', async (_, end) => {
    const [owner, app] = [await person(relay), await oauthApp({ issuer: relay.url })]
    const session = await app.connect(owner.browser)
    const unredeemed = await app.authorize(owner.browser)
    const unremembered = visitor({ issuer: relay.url })
    await unremembered.open((await app.push()).page)
    const { ephemeralToken } = expectSuccess(
      await unremembered.signIn(owner.did, password, { remember: false }),
    )

    await end(owner)

    await expectEnded(session)
    expect(await outcome(app.redeem(unredeemed))).toBe('400 invalid_grant')
    expect(await app.authorize(owner.browser)).not.toHaveProperty('code')
    const bearer = { authorization: `Bearer ${ephemeralToken}` }
    const change = unremembered.call(
      'update-email-confirm',
      { did: owner.did, email: 'new@example.com' },
      bearer,
    )
    expect(await outcome(change)).toBe('401 unauthorized')
    expect(await unremembered.consent(owner.did, { ephemeralToken })).not.toHaveProperty('code')
  })

  test.concurrent('with erasure, which leaves no row of the account', async () => {
    const owner = await person(relay)
    const app = await oauthApp({ issuer: relay.url })
    const session = app.sessionOf(expectSuccess(await (await app.connect(owner.browser)).refresh()))
    const account = await relay.account(owner.did)
    expect(JSON.stringify(await stored(relay))).toContain(account.id)
    await relay.run(erase(account))
    await expectEnded(session)
    expect(JSON.stringify(await stored(relay))).not.toContain(account.id)
  })

  test.concurrent('with a deactivation by OAuth, app passwords too, but not with one by password', async () => {
    const owner = await person(relay)
    const [session, other] = [
      await sessionWith(owner.browser, 'account:status?action=manage'),
      await sessionWith(owner.browser),
    ]
    await ok(owner.post('server.createAppPassword', { name: 'bot' }))
    await ok(owner.post('server.deactivateAccount', {}))
    expect((await other.whoAmI()).body).toMatchObject({ active: false })
    await ok(owner.post('server.activateAccount'))

    expect(await outcome(session.post('com.atproto.server.deactivateAccount'))).toBe('200')
    await expectEnded(session)
    await expectEnded(other)
    expect(await ok(owner.get('server.listAppPasswords'))).toEqual({ passwords: [] })
  })

  test.concurrent('when it lapses, and its rows are tidied away', async () => {
    await using own = await ownRelay()
    const [owner, app] = [await person(own), await oauthApp({ issuer: own.url })]
    const session = app.sessionOf(expectSuccess(await (await app.connect(owner.browser)).refresh()))
    await app.push()
    await own.restart(13 * DAY)
    await eventually(async () => (await stored(own)).oauth_requests.length === 0, 'the request to go')
    expect(await outcome(session.whoAmI())).toBe('200')
    await own.restart(100 * DAY)
    await eventually(async () => Object.values(await stored(own)).flat().length === 0, 'every row to go')
    await expectEnded(session)
  })
})

test("an access token lasts an hour, and a public client's session two weeks", async () => {
  const app = await oauthApp({ issuer: relay.url })
  const first = await app.connect((await person(relay)).browser)
  try {
    setSystemTime(Date.now() + 2 * HOUR)
    expect(await outcome(first.whoAmI())).toBe('401 invalid_token')
    const second = app.sessionOf(expectSuccess(await first.refresh()))
    expect(await outcome(second.whoAmI())).toBe('200')
    setSystemTime(Date.now() + 14 * DAY)
    await expectEnded(second)
  } finally {
    setSystemTime()
  }
})

describe('what is stored', () => {
  test('holds no code, token or cookie that could be used', async () => {
    const [{ browser }, app] = [await person(relay), await oauthApp({ issuer: relay.url })]
    const [waiting, redeemed] = [await app.authorize(browser), await app.authorize(browser)]
    const first = app.sessionOf(expectSuccess(await app.redeem(redeemed)))
    const second = expectSuccess(await first.refresh())
    const text = JSON.stringify(await stored(relay), (_, value) =>
      value instanceof Uint8Array ? Buffer.from(value).toString() : value,
    )
    const secrets = [
      waiting.code,
      redeemed.code,
      first.refresh_token,
      second.refresh_token,
      second.access_token,
    ]
    for (const secret of [...secrets, browser.cookies.get('ses-id')]) expect(text).not.toContain(secret)
  })
})

describe('a wallet', () => {
  let owner: Awaited<ReturnType<typeof walletOwner>>
  let stranger: typeof owner
  const list = (who = owner) => who.ask((api) => api.access.list())
  const revoke = (who, what, payload) => who.ask((api) => api.access[what]({ payload }))
  const signIn = async (secret) => {
    const { accessJwt } = await ok(
      relay.anyone.post('server.createSession', { identifier: owner.did, password: secret }),
    )
    return client(relay.url, accessJwt)
  }

  beforeAll(async () => {
    ;[owner, stranger] = await Promise.all([walletOwner(relay), walletOwner(relay)])
  })

  test('lists its apps, and revokes one by an id that outlasts a refresh', async () => {
    const app = await oauthApp({ issuer: relay.url }, 'atproto account:email')
    const [first, kept] = [await app.connect(owner.browser), await sessionWith(owner.browser)]
    const { id, scope } = (await list()).apps.find(({ clientId }) => clientId === app.clientId)
    expect(scope).toBe('atproto account:email')
    const session = app.sessionOf(expectSuccess(await first.refresh()))
    await revoke(stranger, 'revokeApp', { id })
    expect(await outcome(session.whoAmI())).toBe('200')
    await relay.run(setConsent(owner.did, app.clientId, ['atproto']))
    for (const _ of ['once', 'again']) await revoke(owner, 'revokeApp', { id })
    expect(await relay.run(consentsOf((await relay.account(owner.did)).id))).toEqual(new Map())
    await expectEnded(session)
    expect(await outcome(kept.whoAmI())).toBe('200')
    expect((await list()).apps).toHaveLength(1)
    expect((await list(stranger)).apps).toEqual([])
  })

  test('lists and revokes password sessions and app passwords', async () => {
    const full = await signIn(password)
    const bot = await signIn((await ok(full.post('server.createAppPassword', { name: 'bot' }))).password)
    const { sessions, appPasswords } = await list()
    expect(sessions.map(({ appPassword }) => appPassword).sort()).toEqual(['bot', null])
    expect(appPasswords).toMatchObject([{ name: 'bot', privileged: false }])
    const { id } = sessions.find(({ appPassword }) => appPassword === null)
    const standing = () => Promise.all([full, bot].map((each) => outcome(each.get('server.getSession'))))

    await revoke(stranger, 'revokeSession', { id })
    await revoke(stranger, 'revokeAppPassword', { name: 'bot' })
    expect(await standing()).toEqual(['200', '200'])
    await revoke(owner, 'revokeSession', { id })
    expect(await standing()).toEqual(['400 ExpiredToken', '200'])
    await revoke(owner, 'revokeAppPassword', { name: 'bot' })
    expect(await standing()).toEqual(['400 ExpiredToken', '400 ExpiredToken'])
    expect(await list()).toMatchObject({ sessions: [], appPasswords: [] })
  })

  test('signs out a browser that the pages remember', async () => {
    const app = await oauthApp({ issuer: relay.url })
    const [{ id, address }] = (await list(stranger)).browsers
    expect(address).toBe('127.0.0.1')
    await revoke(owner, 'revokeBrowser', { id })
    expect(await app.authorize(stranger.browser)).toHaveProperty('code')
    await revoke(stranger, 'revokeBrowser', { id })
    expect(await app.authorize(stranger.browser)).not.toHaveProperty('code')
  })

  test('is needed: neither a session nor an unknown key is shown the list', async () => {
    const { accessJwt } = await relay.signUp()
    const headers = { authorization: `Bearer ${accessJwt}` }
    expect((await fetch(`${relay.url}/v1/account/access`, { headers })).status).toBe(401)
    expect(await device(relay)((api) => Effect.flip(api.access.list()))).toMatchObject({ status: 401 })
  })
})
