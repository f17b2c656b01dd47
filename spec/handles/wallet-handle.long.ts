import { afterAll, beforeAll, expect, test } from 'bun:test'
import { logOf, relayWithDirectory } from '../moving/traveller.ts'
import { cliWallet, expectRefusal } from '../onboarding/cli-wallet.ts'
import { eventually, holdfast } from '../support/processes.ts'
import { nameServer } from './name-server.ts'

const domain = 'alice.example.com'
let dns: Awaited<ReturnType<typeof nameServer>>
let relay: Awaited<ReturnType<typeof relayWithDirectory>>
let home: string
let did: string

beforeAll(async () => {
  dns = await nameServer()
  relay = await relayWithDirectory({ peers: dns.peers })
  const wallet = cliWallet({ relay: relay.url, plc: relay.proxy.url })
  home = wallet.home
  did = (await wallet.create()).json.did
})
afterAll(async () => {
  dns[Symbol.dispose]()
  await relay[Symbol.asyncDispose]()
})

const walletHandle = (...args: string[]) => holdfast(['wallet', 'handle', ...args, '--json', '--home', home])

test('with --wait 0 it names the exact record, and exits with 3', async () => {
  const run = await walletHandle(`@${domain.toUpperCase()}`, '--wait', '0')
  const record = { name: `_atproto.${domain}`, type: 'TXT', value: `did=${did}` }
  expect([run.code, run.json]).toMatchObject([3, { waiting: 'dnsRecord', handle: domain, record }])
  for (const part of Object.values(record)) expect(run.stderr).toContain(part)
})

test("it says that a record is another's, waits for the right one, and then changes the handle", async () => {
  const stranger = `did:plc:${'b'.repeat(24)}`
  dns.point(domain, stranger)
  dns.asked.length = 0
  const running = walletHandle(domain)
  await eventually(() => dns.asked.length > 0, 'the first look')
  dns.point(domain, did)
  const run = await running
  expect([run.code, run.json]).toEqual([0, { did, handle: domain }])
  expect(run.stderr).toContain(`another identity, ${stranger}`)
  expect((await logOf(relay.plc, did)).data.alsoKnownAs).toEqual([`at://${domain}`])
})

test("a bare name goes under the relay's domain, unless it is taken", async () => {
  await relay.signUp('taken')
  expectRefusal(await walletHandle('taken'), 1, 'already taken')
  expect((await walletHandle('Alice')).json).toEqual({ did, handle: 'alice.test' })
})
