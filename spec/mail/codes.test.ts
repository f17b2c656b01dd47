import { expect, test } from 'bun:test'
import { AtpAgent, ComAtprotoServerCreateSession } from '@atproto/api'
import { MINUTE } from '../../machines/durations.ts'
import { ok, outcome, ownRelay, password } from '../relay/client.ts'
import { lastCode, outboxOf } from './inbox.ts'

const email = 'alice@example.com'

async function withAlice() {
  const relay = await ownRelay()
  const alice = await relay.signUp('alice')
  async function codeFor(method: string, person = alice) {
    await ok(person.post(`server.${method}`))
    return lastCode(relay)
  }
  const confirm = (token: string) => outcome(alice.post('server.confirmEmail', { email, token }))
  return { ...relay, alice, codeFor, confirm, newCode: () => codeFor('requestEmailConfirmation') }
}

test('a code counts however it is typed or pasted', async () => {
  await using relay = await withAlice()
  const spellings = [
    (code) => code.toLowerCase(),
    (code) => ` ${code.replace('-', ' ')}\r\n`,
    (code) => code.replace('-', ''),
    (code) => [...code].join(' '),
    (code) => `\u200b${code.replace('-', '\u00a0–\u00a0')}`,
    (code) => code.replaceAll('O', '0').replaceAll('I', '1').replaceAll('B', '8'),
  ]
  for (const spell of spellings) expect(await relay.confirm(spell(await relay.newCode()))).toBe('200')
})

test('a code lasts 15 minutes', async () => {
  await using relay = await withAlice()
  const inTime = await relay.newCode()
  await relay.advance(15 * MINUTE)
  expect(await relay.confirm(inTime)).toBe('200')
  const late = await relay.newCode()
  await relay.advance(15 * MINUTE + 1)
  expect(await relay.confirm(late)).toBe('400 ExpiredToken')
})

test('only the latest code counts, for its own account and purpose, and once even in a race', async () => {
  await using relay = await withAlice()
  const [earlier, latest] = [await relay.newCode(), await relay.newCode()]
  const bobs = await relay.codeFor('requestEmailConfirmation', await relay.signUp())
  for (const wrong of [earlier, bobs, await relay.codeFor('requestAccountDelete'), ''])
    expect(await relay.confirm(wrong)).toBe('400 InvalidToken')
  const outcomes = await Promise.all([latest, latest, latest].map(relay.confirm))
  expect(outcomes.sort()).toEqual(['200', '400 InvalidToken', '400 InvalidToken'])
})

test('a code survives a request that is refused for another reason, but not a change of address', async () => {
  await using relay = await withAlice()
  const reset = (token, password) => outcome(relay.anyone.post('server.resetPassword', { token, password }))
  const ask = () =>
    ok(relay.anyone.post('server.requestPasswordReset', { email })).then(() => lastCode(relay))
  const first = await ask()
  expect(await reset(first, 'short')).toBe('400 InvalidPassword')
  expect(await reset(first, password)).toBe('200')
  const second = await ask()
  await ok((await relay.alice.signIn()).post('server.updateEmail', { email: 'new@example.com' }))
  expect(await reset(second, password)).toBe('400 InvalidToken')
})

test("the second factor goes on and off as Bluesky's app drives it", async () => {
  await using relay = await withAlice()
  const agent = new AtpAgent({ service: relay.url })
  const { server } = agent.com.atproto
  const login = (authFactorToken = '') => agent.login({ identifier: 'alice.test', password, authFactorToken })
  await login()
  await expect(server.updateEmail({ email, emailAuthFactor: true })).rejects.toThrow('confirmed')
  await relay.confirm(await relay.newCode())
  await server.updateEmail({ email, emailAuthFactor: true })
  expect((await server.getSession()).data).toMatchObject({ emailAuthFactor: true, emailConfirmed: true })

  await expect(login()).rejects.toBeInstanceOf(ComAtprotoServerCreateSession.AuthFactorTokenRequiredError)
  const code = await lastCode(relay)
  // The app recognises a wrong code by these words.
  await expect(login('AAAAA-AAAAA')).rejects.toThrow('Token is invalid')
  await login(code)

  await expect(server.updateEmail({ email, emailAuthFactor: false })).rejects.toThrow('token')
  expect((await server.requestEmailUpdate()).data.tokenRequired).toBe(true)
  await server.updateEmail({ email, token: await lastCode(relay), emailAuthFactor: false })
  expect((await login()).data.emailAuthFactor).toBeFalsy()
  expect(agent.session.emailConfirmed).toBe(true)
})

test('the second factor mails nothing for a wrong password, and spares app passwords', async () => {
  await using relay = await withAlice()
  await relay.confirm(await relay.newCode())
  await ok(relay.alice.post('server.updateEmail', { email, emailAuthFactor: true }))
  const app = await ok(relay.alice.post('server.createAppPassword', { name: 'bot' }))
  const signIn = (password) =>
    outcome(relay.anyone.post('server.createSession', { identifier: email, password }))
  expect(await signIn('not the password')).toBe('401 AuthenticationRequired')
  expect(await signIn(app.password)).toBe('200')
  expect(await outboxOf(relay)).toHaveLength(1)
})
