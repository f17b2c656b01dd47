import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { setAccountTakedown } from '../../actors/relay/standing.ts'
import { createInvites, OPERATOR } from '../../runtime/accounts/invites.ts'
import { client, type OwnRelay, ok, ownRelay, password } from '../relay/client.ts'
import { expectSuccess, outcome, sessionWith } from './app.ts'
import { lastCode, lettersTo, person, walletOwner } from './people.ts'
import { dial, visitor } from './visitor.ts'

let relay: OwnRelay

beforeAll(async () => {
  relay = await ownRelay()
})
afterAll(() => relay[Symbol.asyncDispose]())

const stranger = (of = relay, headers = {}) => visitor({ issuer: of.url }, headers)
const codeFor = (email) => lastCode(relay.folder, email)
const application = (name) => ({
  locale: 'en',
  handle: `${name}.test`,
  email: `${name}@example.com`,
  password,
})

describe.concurrent('signing in', () => {
  test('takes a handle as it is pasted', async () => {
    const { handle, did } = await relay.signUp()
    expect((await stranger().signIn(` @${handle.toUpperCase()}`, password)).body.account.did).toBe(did)
  })

  test("shows the profile's name and picture, and the operator's links", async () => {
    const links = {
      termsOfService: 'https://example.com/terms',
      privacyPolicy: 'https://example.com/privacy',
    }
    await using own = await ownRelay({ settings: { ...links, contactEmail: 'help@example.com' } })
    const owner = await own.signUp()
    const { blob: avatar } = await ok(owner.upload('a picture', { 'content-type': 'image/png' }))
    const at = { repo: owner.did, collection: 'app.bsky.actor.profile', rkey: 'self' }
    await ok(owner.post('repo.putRecord', { ...at, record: { displayName: 'Alice', avatar } }))
    const { account } = expectSuccess(await stranger(own).signIn(owner.did, password))
    expect([account.name, await (await fetch(account.picture)).text()]).toEqual(['Alice', 'a picture'])
    const { body: page } = await stranger(own).open('/account')
    for (const link of [...Object.values(links), 'mailto:help@example.com']) expect(page).toContain(link)
  })

  test('asks for the emailed code of an account with a second factor', async () => {
    const owner = await relay.signUp('careful')
    const email = 'careful@example.com'
    await ok(owner.post('server.requestEmailConfirmation'))
    await ok(owner.post('server.confirmEmail', { email, token: codeFor(email) }))
    await ok(owner.post('server.updateEmail', { email, emailAuthFactor: true }))
    const browser = stranger()
    expect((await browser.signIn(owner.handle, password)).body).toMatchObject({
      error: 'second_authentication_factor_required',
      type: 'emailOtp',
      hint: 'c***@example.com',
    })
    expect(await outcome(browser.signIn(owner.handle, password, { emailOtp: 'AAAAA-AAAAA' }))).toStartWith(
      '400',
    )
    expect((await browser.call('device-sessions')).body).toEqual([])
    expect(await outcome(browser.signIn(owner.handle, password, { emailOtp: codeFor(email) }))).toBe('200')
  })

  test('is refused to an account that is taken down', async () => {
    const { did } = await relay.signUp()
    await relay.run(setAccountTakedown(await relay.account(did), 'spam'))
    expect((await stranger().signIn(did, password)).body.error_description).toContain('taken down')
  })
})

describe.concurrent('signing up', () => {
  test('takes an invite where the relay wants one, once', async () => {
    await using closed = await ownRelay({ settings: { inviteRequired: true } })
    const [inviteCode] = await closed.run(createInvites(OPERATOR, 1, 1))
    const signUp = (name, more) => stranger(closed).call('sign-up', { ...application(name), ...more })
    expect(await outcome(signUp('first'))).toBe('400 invalid_request')
    const { account } = expectSuccess(await signUp('first', { inviteCode }))
    expect(await closed.account(account.did)).toMatchObject({ handle: 'first.test' })
    expect((await signUp('second', { inviteCode })).body.error_description).toBe(
      'This invite code is invalid.',
    )
  })

  test('says what is wrong with a handle, an email or a password', async () => {
    await relay.signUp('earlier')
    const reason = async (handle) =>
      (await stranger().call('verify-handle-availability', { handle })).body.reason
    const refusal = async (more) =>
      (await stranger().call('sign-up', { ...application('later'), ...more })).body.error_description
    expect(
      await Promise.all([
        ...['later.test', 'earlier.test', 'admin.test', 'x.test', 'later.example.com'].map(reason),
        ...[{ email: 'earlier@example.com' }, { password: 'ten letter' }].map(refusal),
      ]),
    ).toEqual([
      ...[undefined, 'taken', 'reserved', 'syntax', 'unsupported'],
      ...['Email already taken', expect.stringContaining('12 characters')],
    ])
  })
})

describe.concurrent('the account pages', () => {
  test('reset a password, and do not tell which addresses are known', async () => {
    const { did, email, browser } = await person(relay)
    const ask = (email) => outcome(stranger().call('reset-password-request', { locale: 'en', email }))
    expect(await Promise.all([email, 'nobody@example.com'].map(ask))).toEqual(['200', '200'])
    const reset = { token: codeFor(email), password: 'another long password' }
    expectSuccess(await stranger().call('reset-password-confirm', reset))
    await ok(relay.anyone.post('server.createSession', { identifier: did, password: reset.password }))
    expect((await browser.call('device-sessions')).body).toEqual([])
  })

  test('confirm and change the email, and change the handle', async () => {
    const { did, email, browser } = await person(relay)
    const call = async (endpoint, input) => expectSuccess(await browser.call(endpoint, { did, ...input }))
    await call('verify-email-request')
    expect((await call('verify-email-confirm', { email, token: codeFor(email) })).account.emailVerified).toBe(
      true,
    )
    const next = 'moved@example.com'
    expect(await outcome(browser.call('update-email-confirm', { did, email: next }))).toBe(
      '400 invalid_request',
    )
    expect(await call('update-email-request')).toEqual({ tokenRequired: true })
    await call('update-email-confirm', { email: next, token: codeFor(email) })
    await call('verify-email-confirm', { email: next, token: codeFor(next) })
    const { account } = await call('update-handle', { handle: 'renamed.test' })
    expect(account).toMatchObject({ handle: 'renamed.test', email: next, emailVerified: true })
  })

  test('list and revoke apps, deactivate and reactivate', async () => {
    const { did, browser } = await person(relay)
    const [revoked, other] = [await sessionWith(browser, 'blob:*/*'), await sessionWith(browser)]
    await browser.open('/account')
    const apps = expectSuccess(await browser.call(`oauth-sessions?did=${did}`))
    expect((await browser.call(`account-sessions?did=${did}`)).body).toMatchObject([
      { isCurrentDevice: true },
    ])
    const { tokenId } = apps.find(({ scope }) => scope === revoked.scope)
    expectSuccess(await browser.call('revoke-oauth-session', { did, tokenId }))
    expect([await outcome(revoked.whoAmI()), await outcome(other.whoAmI())]).toEqual([
      '401 invalid_token',
      '200',
    ])
    expect((await browser.call('deactivate-account', { did })).body.account.deactivated).toBe(true)
    expect(await outcome(other.whoAmI())).toBe('401 invalid_token')
    expect((await browser.call('reactivate-account', { did })).body.account.deactivated).toBe(false)
    expectSuccess(await browser.call('sign-out', { did }))
    expect(await outcome(browser.call('deactivate-account', { did }))).toBe('401 unauthorized')
  })

  test('delete an account, unless it has a wallet', async () => {
    async function tryToDelete({ did, email, browser }) {
      expectSuccess(await browser.call('delete-account-request', { did }))
      const { body } = await browser.call('delete-account-confirm', { did, password, token: codeFor(email) })
      return { body, remains: (await relay.account(did)) !== undefined }
    }
    expect(
      await Promise.all([person(relay).then(tryToDelete), walletOwner(relay).then(tryToDelete)]),
    ).toMatchObject([
      { body: { success: true }, remains: false },
      { body: { error_description: expect.stringContaining('wallet') }, remains: true },
    ])
  })

  test('cannot be read or called by a page of another origin', async () => {
    const { did, browser } = await person(relay)
    const preflight = { method: 'OPTIONS', headers: { origin: 'https://app.example.com' } }
    const allowed = ({ headers }) => headers.get('access-control-allow-origin')
    const answers = [
      await browser.open('/account'),
      await browser.call('device-sessions'),
      await dial(browser.server, '/@atproto/oauth-provider/~api/consent', preflight),
      await dial(browser.server, '/oauth/authorize'),
    ]
    expect(answers.map(allowed)).toEqual([null, null, null, null])
    expect(allowed(await dial(browser.server, '/oauth/token', preflight))).toBe('*')
    for (const headers of [preflight.headers, { 'x-csrf-token': '0'.repeat(24) }])
      expect(await outcome(browser.call('deactivate-account', { did }, headers))).toBe('400 invalid_request')
  })
})

describe.concurrent('the pages share their rate limits with XRPC', () => {
  const from = (address) => ({ 'x-forwarded-for': address })
  const limited = () => ownRelay({ settings: { rateLimits: true } })

  test('for signing in, by account and address', async () => {
    await using own = await limited()
    const { handle } = await own.signUp()
    const input = JSON.stringify({ identifier: handle, password })
    const headers = { 'content-type': 'application/json', ...from('192.0.2.1') }
    await Promise.all(
      Array.from({ length: 29 }, () => client(own.url).send('server.createSession', input, headers)),
    )
    const signIn = (address) => stranger(own, from(address)).signIn(handle.toUpperCase(), password)
    expect((await signIn('192.0.2.1')).headers.get('ratelimit-remaining')).toBe('0')
    const [refused, elsewhere] = await Promise.all([signIn('192.0.2.1'), signIn('192.0.2.2')])
    expect(refused.status).toBe(429)
    expect(refused.body.error_description).toContain('Rate Limit Exceeded')
    expect(elsewhere.status).toBe(200)
  })

  test('for signing up', async () => {
    await using own = await limited()
    for (let count = 0; count < 100; count++)
      await own.anyone.post('server.createAccount', { handle: 'some.test' })
    expect((await stranger(own).call('sign-up', application('late'))).status).toBe(429)
  })

  test("for mail, which a stranger cannot use up in an account's name", async () => {
    await using own = await limited()
    const { did, email, browser } = await person(own)
    const statuses = async (who) => {
      const seen = []
      while (seen.length < 6) seen.push((await who.call('verify-email-request', { did })).status)
      return seen
    }
    expect(await statuses(stranger(own))).toEqual(Array(6).fill(401))
    expect(await statuses(browser)).toEqual([200, 200, 200, 200, 200, 429])
    expect(lettersTo(own.folder, email)).toHaveLength(5)
  })
})
