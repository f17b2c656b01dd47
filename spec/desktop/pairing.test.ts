// One desktop meets every failure in turn, shows a new code after each, and is paired at the end.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { TestClock } from 'effect/testing'
import { MINUTE } from '../../machines/durations.ts'
import { channelOf, exchangeKeyOf } from '../../runtime/pairing/channel.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { randomId } from '../../runtime/random-id.ts'
import { all, sql } from '../../runtime/store/database.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { startDesktop } from './cast.ts'
import { phoneAt } from './phone.ts'

let directory: Awaited<ReturnType<typeof directoryInProcess>>
let relay: Awaited<ReturnType<typeof relayInProcess>>
let broker: ReturnType<typeof proxyTo>
let desktop: Awaited<ReturnType<typeof startDesktop>>
let phone: Awaited<ReturnType<typeof phoneAt>>
let spent = ''
let forgery: ((view) => object | undefined) | undefined
let losesOffers = false

beforeAll(async () => {
  directory = await directoryInProcess()
  relay = await relayInProcess(directory.url)
  broker = Object.assign(proxyTo(relay.url), { intercept: carry })
  ;[desktop, phone] = await Promise.all([
    startDesktop(broker.url, { args: ['--name', 'attic'] }),
    phoneAt(broker.url, directory.url),
  ])
})
afterAll(async () => {
  await desktop.stop('SIGKILL')
  broker[Symbol.dispose]()
  await relay.stop()
  await directory.stop()
})

async function nextCode() {
  spent = await desktop.code(spent)
  return spent
}

const failure = (uri: string, wallet = phone) =>
  wallet.pair(uri).then(
    () => 'paired',
    ({ code, message }) => `${code}: ${message}`,
  )
const random = (length: number) => crypto.getRandomValues(new Uint8Array(length))
const encoded = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64url')

function withField(uri: string, name: string, value: string) {
  const url = new URL(uri)
  url.searchParams.set(name, value)
  return url.href
}

/** Changes what the broker tells either end, from the moment that its view has `field`. */
function forge(field: string, change: (view) => object) {
  forgery = (view) => view[field] && { ...view, ...change(view) }
  return {
    [Symbol.dispose]() {
      forgery = undefined
    },
  }
}

async function carry(name: string, forward: () => Promise<Response>) {
  if (losesOffers && /^POST \/v1\/pairings\/\w+$/.test(name)) return badGateway()
  const answer = await forward()
  const forged = name.includes('pair') && forgery?.(await answer.clone().json())
  return forged ? Response.json(forged) : answer
}

const flipped = (sealed: string) => (sealed.startsWith('A') ? 'B' : 'A') + sealed.slice(1)
const desktops = async () => (await phone.status()).devices.filter(({ role }) => role === 'desktop')

test('a code with any field altered fails and says so, and three wrong tries end the real one', async () => {
  const uri = await nextCode()
  const altered = (name: string, value: string) => withField(uri, name, value)
  expect(() => parsePairingCode(altered('v', '2'))).toThrow('newer version')
  expect(await failure(altered('relay', 'https://elsewhere.invalid'))).toMatch(
    /InvalidPairingCode.*elsewhere.invalid/,
  )
  expect(await failure(altered('id', randomId()))).toMatch(/PairingUnknown.*altered/)
  expect(await failure(altered('key', encoded(new Uint8Array(32))))).toMatch(/PairingTampered/)
  expect(await failure(altered('key', encoded(exchangeKeyOf(random(32)))))).toMatch(
    /InvalidPairingCode.*altered/,
  )
  expect(await failure(altered('token', encoded(random(16))))).toMatch(/InvalidPairingCode.*altered/)
  expect((await desktop.status()).pairing).toMatchObject({ uri, checkCode: null })
  await failure(altered('token', encoded(random(16))))
  expect(await failure(uri)).toMatch(/PairingRefused.*three times/)
  await desktop.says('tried three times')
})

test('a code expires after ten minutes', async () => {
  const uri = await nextCode()
  await relay.advance(10 * MINUTE)
  const stored = all(sql`SELECT state FROM actors WHERE id = ${parsePairingCode(uri).deviceId}`)
  await eventually(async () => (await relay.run(stored))[0].state.includes('expired'))
  // The wallet and the desktop sign their requests with the real time.
  await relay.run(TestClock.setTime(Date.now()))
  expect(await failure(uri)).toMatch(/PairingExpired.*has expired/)
  await desktop.says('has expired')
})

test('a user who declines pairs nothing', async () => {
  await phone.pair(await nextCode(), () => false)
  await desktop.says('declined in the wallet')
  expect(await desktops()).toEqual([])
})

test("a broker that puts its own key and claim in the wallet's place is detected", async () => {
  const uri = await nextCode()
  const secret = random(32)
  const ephemeralKey = encoded(exchangeKeyOf(secret))
  // It is granted all of the code but the token.
  const channel = channelOf({ ...parsePairingCode(uri), token: random(16) }, 'wallet', secret, ephemeralKey)
  const fields = ['did', 'handle', 'rootKey', 'walletKey', 'directory', 'endpoint', 'tunnelKey']
  const claim = channel.seal('claim', Object.fromEntries(fields.map((name) => [name, 'forged'])))
  using _ = forge('claim', () => ({ ephemeralKey, claim }))
  expect(await failure(uri)).toMatch(/PairingTampered.*Nothing was trusted/)
  await desktop.says('was tampered with')
})

test.each([
  ['alters the claim', 'claim', ({ claim }) => ({ claim: flipped(claim) })],
  ["answers with the wallet's own message", 'reply', ({ claim }) => ({ reply: claim })],
])('a broker that %s is detected', async (_, field, change) => {
  const uri = await nextCode()
  using _forgery = forge(field, change)
  expect(await failure(uri)).toMatch(/PairingTampered/)
  expect(await desktops()).toEqual([])
})

test('a broker cannot tell the desktop that the user agreed', async () => {
  const uri = await nextCode()
  using _ = forge('reply', ({ claim }) => ({ stage: 'confirmed', consent: claim }))
  await phone.pair(uri, () => desktop.code(uri).then(() => false))
  expect(await desktop.status()).toMatchObject({ state: 'unpaired', owner: null })
})

test('a code that was scanned before the relay had it works once the relay does', async () => {
  const before = await nextCode()
  losesOffers = true
  await phone.pair(before, () => false)
  const { uri } = (await desktop.until(({ pairing }) => pairing.uri !== before)).pairing
  expect(await failure(uri)).toMatch(/PairingUnknown/)
  losesOffers = false
  expect(await nextCode()).toBe(uri)
  expect(await phone.pair(uri, () => false)).toMatchObject({ name: 'attic' })
})

test('both ends show one check code, the desktop says whose it is, and the DID does not change', async () => {
  const [uri, other] = [await nextCode(), await phoneAt(relay.url, directory.url)]
  const log = async () => (await fetch(`${directory.url}/${phone.did}/log/audit`)).json()
  const before = await log()
  const { checkCode, deviceId } = await phone.pair(uri, async (shown) => {
    const { pairing, owner } = await desktop.until(({ pairing }) => pairing.checkCode)
    expect([pairing.checkCode, pairing.handle, owner]).toEqual([shown.checkCode, phone.handle, null])
    expect(await desktop.html()).toContain(shown.checkCode)
    expect(await failure(uri, other)).toMatch(/PairingUsed.*used already/)
    return true
  })
  expect(checkCode).toMatch(/^\d{3} \d{3}$/)
  await desktop.says(`belongs to ${phone.handle} (${phone.did}). The check code was ${checkCode}.`)
  expect(await desktop.status()).toMatchObject({ pairing: null, owner: { rootKey: phone.rootKey } })
  expect(await desktops()).toMatchObject([{ id: deviceId, name: 'attic', duty: 'none' }])
  expect(await log()).toEqual(before)
})
