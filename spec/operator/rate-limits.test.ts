import { expect, test } from 'bun:test'
import { Redacted } from 'effect'
import fc from 'fast-check'
import { clientAddress, networkOf } from '../../relay/http/exchange.ts'
import { rates } from '../../relay/http/throttle.ts'
import { notes, ownRelay, writeOf } from '../relay/client.ts'

const limited = (more = {}) => ownRelay({ settings: { rateLimits: true, ...more } })

async function call({ url }, path: string, input?: object, headers = {}) {
  const response = await fetch(url + (path.startsWith('/') ? path : `/xrpc/com.atproto.${path}`), {
    method: input ? 'POST' : 'GET',
    body: input && JSON.stringify(input),
    headers: { 'content-type': 'application/json', ...headers },
  })
  const header = (name: string) => response.headers.get(`ratelimit-${name}`)
  const [status, text] = [response.status, await response.text()]
  return {
    status,
    text,
    headers: response.headers,
    policy: header('policy'),
    remaining: Number(header('remaining')),
  }
}

const from = (address: string) => ({ 'x-forwarded-for': address })
const askForReset = (relay, headers = {}) =>
  call(relay, 'server.requestPasswordReset', { email: 'a@example.com' }, headers)

test("the limits are the reference's", () => {
  const policies = Object.entries(rates).map(([name, limits]) => [
    name,
    limits.map(({ points, window }) => `${points}/${window / 1000}`).join(' '),
  ])
  expect(Object.fromEntries(policies)).toMatchObject({
    anyRequest: '3000/300',
    getRepo: '6000/300',
    write: '5000/3600 35000/86400',
    uploadBlob: '1000/86400',
    signUp: '100/300',
    signIn: '300/86400 30/300',
    updateHandle: '10/300 50/86400',
    deleteAccount: '50/300',
    resetPassword: '50/300',
    requestPasswordReset: '50/86400 15/3600',
    requestAccountDelete: '15/86400 5/3600',
    requestEmailConfirmation: '15/86400 5/3600',
    requestEmailUpdate: '15/86400 5/3600',
  })
})

test('each answer reports the tightest limit, and the one past it is a 429 that says when to return', async () => {
  const bypass = 'a secret for our own services'
  await using relay = await limited({ rateLimitBypass: Redacted.make(bypass) })
  for (let remaining = 14; remaining >= 0; remaining--)
    expect(await askForReset(relay)).toMatchObject({ status: 400, policy: '15;w=3600', remaining })
  const { status, text, headers } = await askForReset(relay, { 'x-ratelimit-bypass': 'a guess' })
  expect([status, JSON.parse(text).error, headers.get('ratelimit-limit')]).toEqual([
    429,
    'RateLimitExceeded',
    '15',
  ])
  expect(Number(headers.get('retry-after'))).toBeWithin(1, 3601)
  expect(Number(headers.get('ratelimit-reset')) - (await relay.time()) / 1000).toBeWithin(1, 3601)
  expect(await askForReset(relay, { 'x-ratelimit-bypass': bypass })).toMatchObject({
    status: 400,
    policy: null,
  })
  expect(await call(relay, 'server.describeServer')).toMatchObject({ status: 200, policy: '3000;w=300' })
  expect((await call(relay, 'sync.getRepo?did=did:web:example.com')).policy).toBe('6000;w=300')
})

test("writes cost 3, 2 and 1 of their account's points, from whatever address", async () => {
  await using relay = await limited()
  const { did, accessJwt } = await relay.signUp()
  let address = 0
  const write = (method: string, input: object) =>
    call(
      relay,
      `repo.${method}`,
      { repo: did, ...input },
      { authorization: `Bearer ${accessJwt}`, ...from(`192.0.2.${++address}`) },
    )
  // A batch that is too long is charged, and quick to refuse.
  const writes = Array(1000).fill(writeOf('create', 'a', {}))
  expect(await write('applyWrites', { writes })).toMatchObject({ policy: '5000;w=3600', remaining: 2000 })
  const record = { collection: notes, rkey: 'a', record: {} }
  const remaining = []
  for (const method of ['createRecord', 'putRecord', 'deleteRecord'])
    remaining.push((await write(method, record)).remaining)
  expect(remaining).toEqual([1997, 1995, 1994])
  expect((await write('applyWrites', { writes })).status).toBe(429)
})

test('sign-ins are counted for a name and an address together, however the name is spelled', async () => {
  await using relay = await limited()
  const signIn = async (identifier: string, address: string) =>
    (await call(relay, 'server.createSession', { identifier, password: 'wrong' }, from(address))).remaining
  expect(await signIn('alice.test', '192.0.2.1')).toBe(29)
  expect(await signIn(' @Alice.test', '192.0.2.1')).toBe(28)
  expect([await signIn('bob.test', '192.0.2.1'), await signIn('alice.test', '192.0.2.2')]).toEqual([29, 29])
})

test("a wallet's sign-ups and renames are limited too, by any spelling of the path that is served", async () => {
  await using relay = await limited()
  for (const [path, policy] of [
    ['/v1/accounts', '100;w=300'],
    ['/v1/account/handle', '10;w=300'],
  ]) {
    expect((await call(relay, path, {})).policy).toBe(policy)
    const others = [
      `${path}/`,
      `${path};x`,
      path.replace('/acc', '//acc'),
      path.replace('acc', 'ACC'),
      path.replace('acc', '%61cc'),
    ]
    for (const other of others) {
      const answer = await call(relay, other, {})
      if (answer.status !== 404) expect(answer.policy, other).toBe(policy)
    }
  }
})

test('X-Forwarded-For tells clients apart only if a trusted proxy sent it', async () => {
  const remainingFor = async (relay, addresses: string[]) =>
    Array.fromAsync(addresses, async (address) => (await askForReset(relay, from(address))).remaining)
  await using behindProxy = await limited()
  const clients = [
    '192.0.2.1',
    '192.0.2.2',
    '203.0.113.9, 192.0.2.1',
    '2001:db8::1',
    '2001:db8::2',
    'fe80::1%eth0',
  ]
  expect(await remainingFor(behindProxy, clients)).toEqual([14, 14, 13, 14, 13, 14])
  await using exposed = await limited({ trustedProxies: ['10.0.0.0/8'] })
  expect(await remainingFor(exposed, clients)).toEqual([14, 13, 12, 11, 10, 9])
})

test('nothing that a client writes in X-Forwarded-For changes who it is counted as', () => {
  const proxies = ['127.0.0.0/8', '10.0.0.0/8']
  const claims = fc.array(fc.oneof(fc.ipV4(), fc.ipV6(), fc.string())).map((hops) => hops.join(','))
  const appended = fc.constantFrom(
    '192.0.2.7',
    '192.0.2.7:4711',
    '[::ffff:192.0.2.7]:4711',
    '192.0.2.7, 10.1.1.1',
  )
  const holds = fc.property(claims, appended, (claim, hop) => {
    expect(networkOf(clientAddress('::ffff:127.0.0.1', `${claim}, ${hop}`, proxies))).toBe('192.0.2.7')
    expect(clientAddress('192.0.2.7', claim, proxies)).toBe('192.0.2.7')
  })
  fc.assert(holds, { seed: 3 })
})
