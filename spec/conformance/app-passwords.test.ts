import { expect, test } from 'bun:test'
import { decodeJwt } from 'jose'
import { appSession, refresh, signIn, signUp, withCalls } from './accounts.ts'
import { expected } from './differences.ts'
import { importCar } from './identities.ts'
import { png } from './records.ts'
import { expectOutcome, ok } from './xrpc.ts'

const [alice, bob] = await Promise.all([signUp(), signUp()])
const apps = { plain: await appSession(alice), privileged: await appSession(alice, { privileged: true }) }
const scopes = { plain: 'com.atproto.appPass', privileged: 'com.atproto.appPassPrivileged' }
const kinds = Object.keys(apps)

test('an app password is shown once, and listed without its secret, newest first', async () => {
  expect(apps.plain.password).toMatch(/^[a-z2-7]{4}(-[a-z2-7]{4}){3}$/)
  const listed = ({ name, createdAt, privileged }) => ({ name, createdAt, privileged })
  const { passwords } = await ok(alice.ask('server.listAppPasswords'))
  expect(passwords).toEqual([listed(apps.privileged), listed(apps.plain)])
  expect(await ok(bob.ask('server.listAppPasswords'))).toEqual({ passwords: [] })
})

test('two app passwords cannot have one name', async () => {
  await expectOutcome(
    alice.call('server.createAppPassword', { name: apps.plain.name }),
    await expected('duplicateAppPassword'),
  )
})

test('an app password opens no other account', async () => {
  await expectOutcome(signIn(bob, { password: apps.plain.password }), '401 AuthenticationRequired')
})

test.each(kinds)('a %s app password does what apps do, and a refresh keeps its scope', async (kind) => {
  const app = withCalls(await ok(refresh(apps[kind])))
  for (const { accessJwt } of [apps[kind], app]) expect(decodeJwt(accessJwt).scope).toBe(scopes[kind])
  await ok(app.create())
  await ok(app.upload(png(), 'image/png'))
  for (const method of ['server.getSession', 'server.listAppPasswords', 'server.checkAccountStatus']) {
    await ok(app.ask(method))
  }
})

test.each(kinds)('a %s app password cannot manage the account', async (kind) => {
  const app = apps[kind]
  const attempts = [
    app.call('server.createAppPassword', { name: 'another' }),
    app.call('server.requestEmailUpdate'),
    app.call('server.updateEmail', { email: 'thief@mail.test' }),
    app.call('server.deactivateAccount', {}),
    app.call('server.activateAccount'),
    app.call('server.requestAccountDelete'),
    app.call('identity.requestPlcOperationSignature'),
    app.call('identity.signPlcOperation', { token: 'AAAAA-AAAAA' }),
    app.ask('server.getAccountInviteCodes'),
    importCar(app, new Uint8Array(1)),
  ]
  for (const attempt of attempts) await expectOutcome(attempt, '400 InvalidToken', 'Bad token scope')
})

test('revoking an app password ends it and its sessions, and nothing else', async () => {
  const [revoked, kept] = await Promise.all([appSession(bob), appSession(bob)])
  const renewed = await ok(refresh(revoked))
  await ok(bob.call('server.revokeAppPassword', { name: revoked.name }))
  await expectOutcome(signIn(revoked), '401 AuthenticationRequired')
  await expectOutcome(refresh(renewed), '400 ExpiredToken')
  const ends = (await expected('accessAfterRevocation')) === 'ends'
  await expectOutcome(revoked.create(), ends ? '400 ExpiredToken' : '200')
  for (const session of [kept, bob]) await ok(refresh(session))
  expect((await ok(bob.ask('server.listAppPasswords'))).passwords).toMatchObject([{ name: kept.name }])
})

test("revoking a name that is not one's own changes nothing", async () => {
  await ok(bob.call('server.revokeAppPassword', { name: apps.plain.name }))
  await ok(signIn(apps.plain))
})
