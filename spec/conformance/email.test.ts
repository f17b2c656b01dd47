import { expect, test } from 'bun:test'
import { appSession, mailedCode, newCredentials, refresh, signIn, signUp, uniqueName } from './accounts.ts'
import { expected } from './differences.ts'
import { lastCode, lettersTo, undeliverableDomain } from './mailbox.ts'
import { expectOutcome, ok, procedure } from './xrpc.ts'

const wrongCode = 'AAAAA-AAAAA'
const bob = await signUp()

const session = (account) => ok(account.ask('server.getSession'))
const confirmationCode = (account) => mailedCode(account, 'server.requestEmailConfirmation')
const confirm = (account, token, email = account.email) =>
  account.call('server.confirmEmail', { email, token })
const resetCode = (account) => mailedCode(account, 'server.requestPasswordReset', { email: account.email })
const reset = (token, password) => procedure('server.resetPassword', { token, password })

async function confirmedAccount() {
  const account = await signUp()
  await ok(confirm(account, await confirmationCode(account)))
  return account
}

test('a mailed code confirms an address once, in any case of letters', async () => {
  const alice = await signUp()
  const code = await confirmationCode(alice)
  await ok(confirm(alice, code.toLowerCase(), alice.email.toUpperCase()))
  expect(await session(alice)).toMatchObject({ email: alice.email, emailConfirmed: true })
  await expectOutcome(confirm(alice, code), '400 InvalidToken')
})

test("a wrong, replaced or another account's code confirms nothing, nor one for another purpose", async () => {
  const alice = await signUp()
  const replaced = await confirmationCode(alice)
  const code = await confirmationCode(alice)
  for (const other of [wrongCode, replaced, await confirmationCode(bob), await resetCode(alice)]) {
    await expectOutcome(confirm(alice, other), '400 InvalidToken')
  }
  await expectOutcome(confirm(alice, code, bob.email), '400 InvalidEmail')
  expect((await session(alice)).emailConfirmed).toBe(false)
  await ok(confirm(alice, code))
})

test('an unconfirmed address changes without a code, and the codes that went to it die', async () => {
  const [alice, { email, password }] = await Promise.all([signUp(), newCredentials()])
  expect(await ok(alice.call('server.requestEmailUpdate'))).toEqual({ tokenRequired: false })
  expect(lettersTo(alice.email)).toEqual([])
  const [confirmation, passwordReset] = [await confirmationCode(alice), await resetCode(alice)]
  await ok(alice.call('server.updateEmail', { email: email.toUpperCase() }))
  await expectOutcome(confirm(alice, confirmation, email), '400 InvalidToken')
  await expectOutcome(reset(passwordReset, password), '400 InvalidToken')
  expect((await ok(signIn(alice, { identifier: email }))).email).toBe(email)
  await expectOutcome(signIn(alice, { identifier: alice.email }), '401 AuthenticationRequired')
})

test('a confirmed address changes only by a code that went to it', async () => {
  const [alice, carol, { email }] = await Promise.all([
    confirmedAccount(),
    confirmedAccount(),
    newCredentials(),
  ])
  const update = (token?, to = email) => alice.call('server.updateEmail', { email: to, token })
  expect(await ok(alice.call('server.requestEmailUpdate'))).toEqual({ tokenRequired: true })
  const code = await lastCode(alice.email)
  await expectOutcome(update(), '400 TokenRequired')
  await expectOutcome(update(wrongCode), '400 InvalidToken')
  await expectOutcome(update(await mailedCode(carol, 'server.requestEmailUpdate')), '400 InvalidToken')
  for (const unusable of [bob.email, bob.email.toUpperCase(), 'no address']) {
    await expectOutcome(update(code, unusable), '400 InvalidRequest')
  }
  await ok(update(code))
  expect(await session(alice)).toMatchObject({ email, emailConfirmed: false })
  await expectOutcome(update(code, alice.email), '400 InvalidToken')
})

test('a reset replaces the password once and signs everybody out, but app passwords stay', async () => {
  const [alice, { password }] = await Promise.all([signUp(), newCredentials()])
  const app = await appSession(alice)
  const code = await resetCode(alice)
  await expectOutcome(reset(wrongCode, password), '400 InvalidToken')
  await expectOutcome(reset(await confirmationCode(alice), password), '400 InvalidToken')
  await expectOutcome(reset(code, 'x'.repeat(5000)), '400 InvalidRequest')
  await ok(reset(code, password))
  await expectOutcome(reset(code, alice.password), '400 InvalidToken')
  await expectOutcome(signIn(alice), '401 AuthenticationRequired')
  await Promise.all([ok(signIn(alice, { password })), ok(signIn(app))])
  for (const old of [alice, app]) await expectOutcome(refresh(old), '400 ExpiredToken')
  const ends = (await expected('accessAfterRevocation')) === 'ends'
  await expectOutcome(alice.create(), ends ? '400 ExpiredToken' : '200')
  await ok(refresh(bob))
})

test('a reset holds a new password to the rule for sign-up', async () => {
  await expectOutcome(reset(await resetCode(await signUp()), 'short'), await expected('weakPassword'))
})

test('a reset is asked for by an email, in any case of letters, and by nothing else', async () => {
  const ask = (email) => procedure('server.requestPasswordReset', { email })
  const before = lettersTo(bob.email).length
  await ok(ask(bob.email.toUpperCase()))
  for (const other of [(await newCredentials()).email, bob.handle, bob.did]) {
    await expectOutcome(ask(other), '400 InvalidRequest')
  }
  expect(lettersTo(bob.email)).toHaveLength(before + 1)
})

test('mail that could not be sent is never reported as sent', async () => {
  const alice = await signUp({ email: `${uniqueName()}@${undeliverableDomain}` })
  await expectOutcome(alice.call('server.requestEmailConfirmation'), await expected('undeliverableMail'))
})

test('a second factor, where there is one, guards the password until a code turns it off', async () => {
  const alice = await confirmedAccount()
  const setFactor = (emailAuthFactor, token?) =>
    alice.call('server.updateEmail', { email: alice.email, emailAuthFactor, token })
  if ((await expected('emailSecondFactor')) === 'absent') {
    return expectOutcome(setFactor(true), '400 TokenRequired')
  }
  await ok(setFactor(true))
  expect(await session(alice)).toMatchObject({ emailConfirmed: true, emailAuthFactor: true })
  await expectOutcome(signIn(alice), '401 AuthFactorTokenRequired')
  const authFactorToken = await lastCode(alice.email)
  await expectOutcome(signIn(alice, { authFactorToken: wrongCode }), '400 InvalidToken')
  await expectOutcome(
    signIn(alice, { authFactorToken, password: bob.password }),
    '401 AuthenticationRequired',
  )
  await ok(signIn(alice, { authFactorToken }))
  await expectOutcome(signIn(alice, { authFactorToken }), '400 InvalidToken')
  await appSession(alice)
  await expectOutcome(setFactor(false), '400 TokenRequired')
  await ok(setFactor(false, await mailedCode(alice, 'server.requestEmailUpdate')))
  expect((await ok(signIn(alice))).emailConfirmed).toBe(true)
})
