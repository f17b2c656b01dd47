import { expect, test } from 'bun:test'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import { newCredentials, signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const [alice, bob] = await Promise.all([signUp(), signUp()])

const signIn = (identifier = alice.handle, password = alice.password) =>
  procedure('server.createSession', { identifier, password })
const getSession = (token) => query('server.getSession', {}, { token })
const refresh = (token) => procedure('server.refreshSession', undefined, { token })
const signOut = (token) => procedure('server.deleteSession', undefined, { token })
const profile = ({ did, handle, email }) => ({ did, handle, email, emailConfirmed: false, active: true })
const base64url = (json) => Buffer.from(JSON.stringify(json)).toString('base64url')

test.each(['handle', 'did', 'email'])('an account signs in by its %s', async (field) => {
  const session = await ok(signIn(alice[field]))
  expect(session).toMatchObject(profile(alice))
  expect(await ok(getSession(session.accessJwt))).toEqual(profile(alice))
})

test.each(['handle', 'email'])('the %s may be typed in capitals', async (field) => {
  expect((await ok(signIn(alice[field].toUpperCase()))).did).toBe(alice.did)
})

test('a wrong password and an unknown account get the same answer', async () => {
  const wrong = await signIn(alice.handle, bob.password)
  await expectOutcome(wrong, '401 AuthenticationRequired')
  const { handle, email } = await newCredentials()
  for (const identifier of [handle, email]) {
    const unknown = await signIn(identifier)
    expect([unknown.status, unknown.body]).toEqual([wrong.status, wrong.body])
  }
})

test('an empty or enormous password signs nobody in', async () => {
  await expectOutcome(signIn(alice.handle, ''), '401 AuthenticationRequired')
  await expectOutcome(signIn(alice.handle, 'x'.repeat(5000)), '401 AuthenticationRequired')
})

test('tokens are JWTs that say whose they are, what for, and until when', async () => {
  const { did: aud } = await ok(query('server.describeServer'))
  const [access, renewal] = [alice.accessJwt, alice.refreshJwt].map((token) => decodeJwt(token))
  expect(access).toMatchObject({ sub: alice.did, aud, scope: 'com.atproto.access' })
  expect(renewal).toMatchObject({ sub: alice.did, aud, scope: 'com.atproto.refresh' })
  expect(access.exp).toBeGreaterThan(access.iat)
  expect(renewal.exp).toBeGreaterThan(access.exp)
  expect(decodeProtectedHeader(alice.accessJwt).typ).toBe('at+jwt')
  expect(decodeProtectedHeader(alice.refreshJwt).typ).toBe('refresh+jwt')
})

test('refreshing gives a working access token and a new refresh token, again and again', async () => {
  let session = await ok(signIn())
  for (let round = 0; round < 3; round++) {
    const next = await ok(refresh(session.refreshJwt))
    expect(next).toMatchObject(profile(alice))
    expect(next.refreshJwt).not.toBe(session.refreshJwt)
    await ok(getSession(next.accessJwt))
    session = next
  }
})

test('requests under way during a refresh can still use the old access token', async () => {
  const session = await ok(signIn())
  await ok(refresh(session.refreshJwt))
  await ok(getSession(session.accessJwt))
})

test('a client that lost the answer to a refresh can ask again, and gets the same successor', async () => {
  const session = await ok(signIn())
  const lost = await ok(refresh(session.refreshJwt))
  const again = await ok(refresh(session.refreshJwt))
  expect(decodeJwt(again.refreshJwt).jti).toBe(decodeJwt(lost.refreshJwt).jti)
  await ok(refresh(again.refreshJwt))
})

test('simultaneous refreshes all succeed', async () => {
  const session = await ok(signIn())
  const renewed = await Promise.all([1, 2, 3, 4].map(() => ok(refresh(session.refreshJwt))))
  for (const { accessJwt } of renewed) await ok(getSession(accessJwt))
})

test('signing out ends that session and no other', async () => {
  const [ended, kept] = await Promise.all([ok(signIn()), ok(signIn())])
  await ok(signOut(ended.refreshJwt))
  await expectOutcome(refresh(ended.refreshJwt), '400 ExpiredToken')
  await expectOutcome(getSession(ended.accessJwt), await expected('accessAfterSignOut'))
  await ok(getSession(kept.accessJwt))
  await ok(refresh(kept.refreshJwt))
})

test('signing out twice is harmless', async () => {
  const { refreshJwt } = await ok(signIn())
  await ok(signOut(refreshJwt))
  await ok(signOut(refreshJwt))
})

test('neither kind of token does the work of the other', async () => {
  await expectOutcome(getSession(alice.refreshJwt), '400 InvalidToken')
  await expectOutcome(refresh(alice.accessJwt), '400 InvalidToken')
  await expectOutcome(signOut(alice.accessJwt), '400 InvalidToken')
})

test('a call without a token is told so', async () => {
  for (const call of [getSession, refresh, signOut]) await expectOutcome(call(undefined), '401 AuthMissing')
})

test('the name of the scheme may be in any case', () =>
  ok(query('server.getSession', {}, { headers: { authorization: `bearer ${alice.accessJwt}` } })))

test.each(['Bearer nonsense', 'Bearer a.b.c', 'Bearer', 'Bearer two words', 'Magic word'])(
  'the authorization "%s" is refused',
  (authorization) =>
    expectOutcome(query('server.getSession', {}, { headers: { authorization } }), '400 InvalidToken'),
)

test('a token whose subject was changed is refused', async () => {
  const [header, , signature] = alice.accessJwt.split('.')
  const claims = base64url({ ...decodeJwt(alice.accessJwt), sub: bob.did })
  await expectOutcome(getSession(`${header}.${claims}.${signature}`), '400 InvalidToken')
})

test('a token without a signature is refused', async () => {
  const token = `${base64url({ alg: 'none', typ: 'at+jwt' })}.${alice.accessJwt.split('.')[1]}.`
  await expectOutcome(getSession(token), '400 InvalidToken')
})
