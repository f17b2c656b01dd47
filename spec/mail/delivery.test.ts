import { describe, expect, test } from 'bun:test'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { client, ok, outcome, ownRelay, password, signUp } from '../relay/client.ts'
import { startDev } from '../support/processes.ts'
import {
  canBind,
  certificateFor,
  codeIn,
  hasOpenssl,
  mailServer,
  outboxOf,
  SMTP_PASSWORD,
  sendingBy,
} from './inbox.ts'

const email = 'alice@example.com'
const askToConfirm = (person) => outcome(person.post('server.requestEmailConfirmation'))

test('each kind of code arrives by SMTP, readable in the plain text, and does its job', async () => {
  await using smtp = await mailServer()
  await using relay = await ownRelay(sendingBy(smtp.url()))
  const alice = await relay.signUp('alice')
  const code = () => codeIn(smtp.letters.at(-1))
  const signIn = (more = {}) =>
    relay.anyone.post('server.createSession', { identifier: email, password, ...more })

  await ok(alice.post('server.requestEmailConfirmation'))
  await ok(alice.post('server.confirmEmail', { email, token: code() }))
  await ok(alice.post('server.requestEmailUpdate'))
  await ok(alice.post('server.updateEmail', { email, token: code(), emailAuthFactor: true }))
  await ok(alice.post('identity.requestPlcOperationSignature'))
  await ok(alice.post('identity.signPlcOperation', { token: code() }))
  await ok(relay.anyone.post('server.requestPasswordReset', { email }))
  await ok(relay.anyone.post('server.resetPassword', { token: code(), password }))
  expect(await outcome(signIn())).toBe('401 AuthFactorTokenRequired')
  const { accessJwt } = await ok(signIn({ authFactorToken: code() }))
  await ok(client(relay.url, accessJwt).post('server.requestAccountDelete'))
  await ok(relay.anyone.post('server.deleteAccount', { did: alice.did, password, token: code() }))

  expect(new Set(smtp.letters.map(({ subject }) => subject)).size).toBe(6)
  for (const letter of smtp.letters) {
    expect(letter).toMatchObject({
      recipients: [email],
      from: { name: 'Holdfast', address: 'relay@example.com' },
    })
    expect(letter.text).toContain('@alice.test')
    expect(relay.logs().join('\n')).not.toContain(codeIn(letter))
  }
})

describe('a mail that was not handed over', () => {
  async function expectFailure(options, reason: RegExp) {
    await using relay = await ownRelay(options)
    expect(await askToConfirm(await relay.signUp())).toBe('502 UpstreamFailure')
    const log = relay.logs().join('\n')
    expect(log).toMatch(/was not sent/)
    expect(log).toMatch(reason)
    expect(log).not.toMatch(/[A-Z2-7]{5}-[A-Z2-7]{5}/)
    for (const secret of [SMTP_PASSWORD, encodeURIComponent(SMTP_PASSWORD), 'not-the-secret'])
      expect(log).not.toContain(secret)
  }

  test('fails the call and is logged without a secret, when the password is wrong', async () => {
    await using smtp = await mailServer()
    await expectFailure(sendingBy(smtp.url('smtp', 'not-the-secret')), /535/)
    expect(smtp.letters).toEqual([])
  })

  test('does so when the server is down', async () => {
    const smtp = await mailServer()
    await smtp.stop()
    await expectFailure(sendingBy(smtp.url()), /ECONNREFUSED/)
  })

  test('does so when the recipient is refused', async () => {
    await using smtp = await mailServer({ onRcptTo: (_, __, done) => done(new Error('No such mailbox')) })
    await expectFailure(sendingBy(smtp.url()), /No such mailbox/)
  })

  test('does so when no server is set', () =>
    expectFailure({ settings: { mail: { kind: 'none' } } }, /HOLDFAST_SMTP_URL/))

  test.if(hasOpenssl)('does so when the certificate of an smtps server is not trusted', async () => {
    await using smtp = await mailServer({ secure: true, ...certificateFor('IP:127.0.0.1').tls })
    await expectFailure(sendingBy(smtp.url('smtps')), /certificate/)
  })
})

describe.if(hasOpenssl)('TLS', () => {
  async function expectImplicitTls(scheme: string, port: number) {
    const { tls, env } = certificateFor('IP:127.0.0.1')
    await using smtp = await mailServer({ port, secure: true, ...tls })
    const dev = await startDev({
      args: ['--mail-from', email],
      env: { ...env, HOLDFAST_SMTP_URL: smtp.url(scheme) },
    })
    expect(await askToConfirm(await signUp(dev.relay)), dev.log()).toBe('200')
    expect(smtp.letters).toMatchObject([{ secure: true }])
    await dev.stop()
  }

  test('is implicit for smtps://', () => expectImplicitTls('smtps', 0))

  test.if(canBind(465))('is implicit on port 465, whatever the scheme', () => expectImplicitTls('smtp', 465))

  test('is no obstacle when a server on this machine offers STARTTLS with a certificate of its own', async () => {
    await using smtp = await mailServer({
      hideSTARTTLS: false,
      ...certificateFor('DNS:mail.example.com').tls,
    })
    await using relay = await ownRelay(sendingBy(smtp.url()))
    expect(await askToConfirm(await relay.signUp()), relay.logs().join('\n')).toBe('200')
    expect(smtp.letters).toMatchObject([{ secure: true }])
  })
})

test("dev's outbox holds private .eml files, whose names sort in the order of sending", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp('alice')
  for (const method of ['requestEmailConfirmation', 'requestAccountDelete'])
    await ok(alice.post(`server.${method}`))
  const letters = await outboxOf(relay)
  expect(letters.map(({ subject, to }) => [subject, to[0].address])).toEqual([
    ['Confirm your email', email],
    ['Delete your account', email],
  ])
  const outbox = join(relay.folder, 'outbox')
  for (const name of readdirSync(outbox)) expect(statSync(join(outbox, name)).mode & 0o077).toBe(0)
})
