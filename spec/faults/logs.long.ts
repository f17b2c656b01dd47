import { Database } from 'bun:sqlite'
import { expect, test } from 'bun:test'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parsePhrase } from '../../runtime/input/phrase.ts'
import { rootFrom } from '../../runtime/keys/root-key.ts'
import { parseShareFile } from '../../runtime/keys/share-file.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { startDesktop } from '../desktop/cast.ts'
import { leaksIn, relayKeysIn, type Secret, secretOfDesktop, secretsOfRoot } from '../inspector/secrets.ts'
import { codeIn, mailServer, SMTP_PASSWORD } from '../mail/inbox.ts'
import { oauthApp } from '../oauth/app.ts'
import { signedInVisitor } from '../oauth/visitor.ts'
import { cliWallet, secrets as typed } from '../onboarding/cli-wallet.ts'
import { collector } from '../operator/collector.ts'
import { client, ok, signedIn } from '../relay/client.ts'
import { holdfast, scratch, startDev } from '../support/processes.ts'

const ADMIN = 'the password of the operator'
const WRONG = 'a password with one slip in it'
const [args, chatty] = [['--log-level', 'all'], { HOLDFAST_TRANSITIONS: 'true' }]

test('no password, token, code, key or share is in any log or trace, at the most verbose level and through failures', async () => {
  await using smtp = await mailServer()
  const env = { ...chatty, HOLDFAST_SMTP_URL: smtp.url(), HOLDFAST_ADMIN_PASSWORD: ADMIN }
  using traces = collector()
  const watched = ['--log-requests', 'on', '--otlp-endpoint', traces.url]
  const dev = await startDev({ args: [...args, ...watched, '--mail-from', 'relay@example.com'], env })
  const person = cliWallet(dev)
  const [created, desktop] = await Promise.all([
    person.create({ 'log-level': 'all' }, chatty),
    startDesktop(dev.relay, { args, under: ['env', 'HOLDFAST_TRANSITIONS=true'] }),
  ])
  const { did, phrase } = created.json
  const walletLog = [created.stderr]
  async function wallet(code: number, words: string[], changes = {}, home = person.home) {
    const run = await holdfast(['wallet', ...words, ...args, '--json', '--home', home], {
      ...typed,
      ...chatty,
      ...changes,
    })
    expect(run.code, run.stderr).toBe(code)
    walletLog.push(run.stderr, code === 1 ? run.stdout : '')
    return run.json
  }

  const uri = await desktop.code()
  await wallet(1, ['pair', uri, '--yes'], { HOLDFAST_PASSPHRASE: WRONG })
  await wallet(0, ['promote', (await wallet(0, ['pair', uri, '--yes'])).deviceId, '--yes'])

  const password = typed.HOLDFAST_PASSWORD
  const signIn = (secret: string) =>
    client(dev.relay).post('server.createSession', { identifier: did, password: secret })
  const app = signedIn(dev.relay, await ok(signIn(password)))
  await signIn(WRONG)
  await client(dev.relay).send('server.createSession', `{"password": "${password}"`, {
    'content-type': 'application/json',
  })
  await ok(app.put('one'))
  const appPassword = (await ok(app.post('server.createAppPassword', { name: 'app' }))).password
  await ok(signIn(appPassword))
  const browser = await signedInVisitor({ issuer: dev.relay }, did, password)
  const { access_token, refresh_token } = await (await oauthApp({ issuer: dev.relay })).connect(browser)

  const fileOf = (text: string) => {
    const path = join(scratch(), 'file')
    writeFileSync(path, text)
    return path
  }
  await wallet(1, ['shares', '--phrase-file', fileOf(`${phrase.replace(/ \w+$/, '')} zzzz`)])
  await wallet(1, [
    'shares',
    '--cloud-share',
    fileOf(readFileSync(person.shareFile, 'utf8').replace('"checksum": "', '$&0')),
  ])
  const [recover, newHome] = [
    ['recover', '--cloud-share', person.shareFile, '--escrow', '--keep-root', '--yes'],
    join(scratch(), 'new'),
  ]
  await wallet(3, recover, {}, newHome)
  await wallet(0, [...recover, '--email-code', codeIn(smtp.letters.at(-1))], {}, newHome)

  // Failures: a desktop that is gone, a mail that is not sent, and a store that refuses secrets.
  await smtp.stop()
  await app.post('server.requestEmailConfirmation')
  await desktop.stop()
  await app.put('two')
  {
    using database = new Database(join(dev.data, 'relay.sqlite'))
    database.run('PRAGMA busy_timeout = 10000')
    for (const table of ['sessions', 'app_passwords'])
      database.run(
        `CREATE TRIGGER no_${table} BEFORE INSERT ON ${table} BEGIN SELECT RAISE(ABORT, 'no room'); END`,
      )
  }
  await signIn(password)
  await app.post('server.createAppPassword', { name: 'another' })
  await dev.stop()

  const root = await rootFrom([
    parseShareFile(readFileSync(person.shareFile, 'utf8')).share,
    parsePhrase(phrase)[0],
  ])
  const secrets: Secret[] = [
    ...[password, typed.HOLDFAST_PASSPHRASE, WRONG, appPassword, ADMIN, SMTP_PASSWORD].map(
      (it): Secret => ['password', it],
    ),
    ...[app.accessJwt, app.refreshJwt, access_token, refresh_token].map((it): Secret => ['token', it]),
    ...[...relayKeysIn(dev.data).values()].map((it): Secret => ['relay key', it]),
    ['master key', Uint8Array.fromHex(readFileSync(join(dev.data, 'master.key'), 'utf8').trim())],
    ['emailed code', codeIn(smtp.letters.find(({ text }) => /^\w{5}-\w{5}$/m.test(text)))],
    ['pairing token', parsePairingCode(uri).token],
    secretOfDesktop(desktop.data),
    ...secretsOfRoot(root),
  ]
  for (const trace of ['"machine":"escrow"', 'was not sent', 'no room', 'route=/oauth/token'])
    expect(dev.log()).toContain(trace)
  expect(desktop.log()).toContain('"machine":"repoHost"')
  expect(walletLog.join()).toContain('"machine":"recovery"')
  expect(traces.spans.map(({ name }) => name)).toContainValues([
    'mail.send',
    'desktop.commit',
    'directory.call',
  ])
  const logs = {
    relay: dev.log(),
    traces: JSON.stringify(traces.spans),
    desktop: desktop.log(),
    wallet: walletLog,
  }
  expect(
    Object.entries(logs).flatMap(([name, log]) => leaksIn(log, secrets).map((kind) => `${name}: ${kind}`)),
  ).toEqual([])
  expect(leaksIn([created.stdout, uri], secrets)).toEqual(['pairing token', 'phrase'])
})
