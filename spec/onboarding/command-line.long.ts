import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { type finished, holdfast, scratch, startDev } from '../support/processes.ts'
import { cliWallet, expectRefusal, expectResumesAfterKills, killAt, secrets } from './cli-wallet.ts'
import { embeddedWallet } from './embedded-wallet.ts'
import { filesHolding, placedShares, relayRows, spellings } from './evidence.ts'
import { dropRequest, proxyTo } from './proxy.ts'
import { inTerminal } from './terminal.ts'

let dev: Awaited<ReturnType<typeof startDev>>

beforeAll(async () => {
  dev = await startDev()
  await embeddedWallet(dev.relay, dev.plc).run({ handle: 'taken.test', email: 'taken@example.com' })
})
afterAll(() => dev.stop())

describe('wallet create names the fault before anything is created:', () => {
  test.concurrent.each([
    ['a taken handle', { handle: '@Taken' }, {}, 1, /taken\.test/],
    ['a taken email', { email: 'Taken@example.com' }, {}, 1, /taken@example\.com/],
    ['a reserved handle', { handle: 'admin.test' }, {}, 1, /admin\.test is reserved/],
    ['a malformed handle', { handle: 'al_ice.test' }, {}, 1, /malformed.*"_"/],
    ['a short password', {}, { HOLDFAST_PASSWORD: 'elevenchars' }, 1, /password.*12 characters/],
    ['no passphrase', {}, { HOLDFAST_PASSPHRASE: '' }, 2, /HOLDFAST_PASSPHRASE/],
    ['no handle', { handle: null }, {}, 2, /--handle is missing/],
    ['a secret as an option', { password: 'never an option' }, {}, 2, /--password/],
  ])('%s', async (_, options, env, code, message) => {
    const wallet = cliWallet(dev)
    expectRefusal(await wallet.create(options, env), code, message)
    const query = 'SELECT id FROM accounts WHERE handle = ? OR email = ?'
    expect(relayRows(dev.data, query, wallet.handle, wallet.email)).toEqual([])
    expect(existsSync(wallet.shareFile)).toBe(false)
  })
})

test('wallet status says how to make an identity, and makes no folder', async () => {
  const wallet = cliWallet(dev)
  expectRefusal(await wallet.status(), 1, 'holdfast wallet create')
  expect(existsSync(wallet.home)).toBe(false)
})

test('a wallet that is killed before it hears of its DID makes one identity', () =>
  expectResumesAfterKills(dev, [['after', 'POST /v1/dids']]))

test('a second create is turned away while the first runs, which leaves no secret unwrapped', async () => {
  using proxy = proxyTo(dev.relay)
  const wallet = cliWallet({ ...dev, relay: proxy.url })
  let second: Awaited<ReturnType<typeof finished>>
  proxy.once('POST /v1/accounts', async (forward) => {
    second = await wallet.create()
    return forward()
  })
  const first = await wallet.create()
  expectRefusal(second, 1, 'Another command is changing the wallet')
  await wallet.expectFinished(first)

  const shareFile = readFileSync(wallet.shareFile, 'utf8')
  const { seed, shares } = await placedShares(dev.data, { ...first.json, shareFile })
  const needles = [...Object.values(secrets), first.json.phrase, ...[seed, ...shares].flatMap(spellings)]
  expect([wallet.home, dev.data].flatMap((folder) => filesHolding(folder, needles))).toEqual([])
  expect(needles.filter((needle) => Buffer.from(first.stderr + dev.log()).includes(needle))).toEqual([])
  for (const path of [wallet.home, wallet.shareFile]) expect(statSync(path).mode & 0o077).toBe(0)

  expectRefusal(await wallet.create({ handle: 'other.test' }), 1, `is for ${wallet.handle}`)
  expectRefusal(await wallet.create({ plc: proxy.url }), 1, `directory ${dev.plc}`)
})

test.concurrent('a script that gives its options as variables waits for the phrase, and resumes with a copy', async () => {
  const wallet = cliWallet(dev)
  const env = {
    ...secrets,
    HOLDFAST_HOME: wallet.home,
    HOLDFAST_RELAY: `localhost:${dev.port}`,
    HOLDFAST_HANDLE: `@${wallet.handle.toUpperCase()}`,
    HOLDFAST_EMAIL: wallet.email,
    HOLDFAST_CLOUD_SHARE: wallet.shareFile,
    HOLDFAST_JSON: '1',
  }
  const waiting = await holdfast(['wallet', 'create'], env)
  expect(waiting.code).toBe(3)
  expect(waiting.json).toMatchObject({ waiting: 'phraseFile', handle: wallet.handle })
  expect((await wallet.status()).stderr).toContain('again, to finish')

  const copy = join(scratch(), 'phrase.txt')
  const resume = (more = {}) => holdfast(['wallet', 'create', '--phrase-file', copy], { ...env, ...more })
  writeFileSync(copy, `\uFEFFMy phrase\r\n${waiting.json.phrase}\r\n`, 'utf16le')
  expectRefusal(await resume({ HOLDFAST_PASSPHRASE: 'a guess' }), 1, "not this wallet's passphrase")
  const done = await resume()
  await wallet.expectFinished(done)
  expect(done.json.did).toBe(waiting.json.did)
})

test.concurrent('a wrong directory can be put right when an earlier step has failed', async () => {
  using proxy = proxyTo(dev.relay)
  const wallet = cliWallet({ ...dev, relay: proxy.url })
  proxy.once('POST /v1/relay/keys', dropRequest)
  expectRefusal(await wallet.create({ plc: proxy.url }), 1, 'Nothing is lost')
  await wallet.expectFinished(await wallet.create())
})

test('a wallet that was stopped while it dialled the wrong relay takes the right one', async () => {
  using wrong = proxyTo(dev.plc)
  const wallet = cliWallet(dev)
  await killAt(wrong, 'GET /v1/relay', 'before', () => wallet.start({ relay: wrong.url }))
  await wallet.expectFinished(await wallet.create())
})

test('in a terminal, the user is asked for everything, and shown the phrase until they know it', async () => {
  const wallet = cliWallet(dev)
  await using screen = inTerminal(
    wallet.args({ relay: null, handle: null, email: null, yes: null, json: null }),
  )
  await screen.answer("relay's address", `localhost:${dev.port}`)
  await screen.answer('Your handle', wallet.handle.replace('.test', ''))
  await screen.answer('Your email', wallet.email)
  for (const again of ['a slip of the finger', secrets.HOLDFAST_PASSWORD]) {
    await screen.answer('Choose the password', secrets.HOLDFAST_PASSWORD)
    await screen.answer('Once more', again)
  }
  await screen.answer('Choose the passphrase', secrets.HOLDFAST_PASSPHRASE)
  await screen.answer('Once more', secrets.HOLDFAST_PASSPHRASE)
  await screen.answer('Press Enter', '')
  const words = []
  for (const [, number, word] of screen.text().matchAll(/ (\d+)\. ([a-z]+)/g)) words[number - 1] = word

  await screen.answer('Word \\d+ of', 'wrong-word')
  await screen.answer('Press Enter', '')
  for (let asked = 0; asked < 3; asked++) {
    await screen.answer('Word (\\d+) of', ([, position]) => words[position - 1].toUpperCase())
  }
  const [, did] = await screen.shows(/(did:plc:\w+)[\s\S]*Your identity is ready/)
  const json = { did, handle: wallet.handle, phrase: words.join(' '), cloudShare: wallet.shareFile }
  await wallet.expectFinished({ code: await screen.exited, json })
  expect(screen.text()).toMatch(/Those two differ[\s\S]*That was not word \d+/)
  for (const secret of Object.values(secrets)) expect(screen.text()).not.toContain(secret)
})
