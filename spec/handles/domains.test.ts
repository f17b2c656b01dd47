import { expect, spyOn, test } from 'bun:test'
import dnsPromises from 'node:dns/promises'
import { documentOf } from '../../runtime/identity/did-document.ts'
import { homeData } from '../../runtime/identity/plc-operation.ts'
import { canBind, certificateFor, hasOpenssl } from '../mail/inbox.ts'
import {
  applyAs,
  ELSEWHERE,
  logOf,
  newKey,
  numbered,
  relayWithDirectory,
  repoOf,
} from '../moving/traveller.ts'
import { client, exportedKeys, notes, ok, outcome, ownRelay, signUp, subscribe } from '../relay/client.ts'
import { startDev } from '../support/processes.ts'
import { nameServer } from './name-server.ts'

const domain = 'alice.example.com'
const STRANGER = `did:plc:${'b'.repeat(24)}`
const rename = (person, handle: string) => person.post('identity.updateHandle', { handle })
const resolve = async (anyone, handle: string) =>
  (await anyone.get('identity.resolveHandle', { handle })).body.did

test('a domain whose DNS names the DID becomes its handle, and the DID names it back', async () => {
  using dns = await nameServer()
  await using relay = await relayWithDirectory({ peers: dns.peers })
  const alice = await relay.signUp('alice')
  expect((await rename(alice, domain)).body.message).toContain(
    `_atproto.${domain} one TXT record, "did=${alice.did}"`,
  )

  dns.text.set(`_atproto.${domain}`, ['v=spf1 -all', `did=${alice.did}`, `did=${alice.did} `])
  await ok(rename(alice, 'Alice.Example.com'))
  expect((await logOf(relay.plc, alice.did)).data.alsoKnownAs).toEqual([`at://${domain}`])
  expect(await resolve(relay.anyone, domain)).toBe(alice.did)
  expect(await resolve(relay.anyone, 'alice.test')).toBeUndefined()
  expect(await ok(alice.get('repo.describeRepo', { repo: domain }))).toMatchObject({ handleIsCorrect: true })
  using firehose = await subscribe(relay.url, 0)
  await firehose.until(({ type, handle }) => type === '#identity' && handle === domain)
})

test('a domain is refused if its records name another DID, disagree, or name none', async () => {
  using dns = await nameServer()
  await using relay = await relayWithDirectory({ peers: dns.peers })
  const alice = await relay.signUp('alice')
  for (const dids of [[STRANGER], [alice.did, STRANGER], ['nonsense'], []]) {
    dns.point(domain, ...dids)
    expect(await outcome(rename(alice, domain))).toBe('400 InvalidRequest')
    expect(await resolve(relay.anyone, domain)).toBe(dids.join() === STRANGER ? STRANGER : undefined)
  }
  expect((await logOf(relay.plc, alice.did)).entries).toHaveLength(1)
})

test("DNS has no say over a name under the relay's own domain", async () => {
  using dns = await nameServer()
  await using relay = await ownRelay({ settings: { peers: dns.peers } })
  const alice = await relay.signUp()
  dns.point('deep.name.test', alice.did)
  expect(await outcome(rename(alice, 'deep.name.test'))).toBe('400 InvalidHandle')
  expect(await resolve(relay.anyone, 'deep.name.test')).toBeUndefined()
  expect(dns.asked).toEqual([])
})

test.if(hasOpenssl && canBind(443))(
  'the well-known file proves a domain, but only when DNS is silent',
  async () => {
    using dns = await nameServer()
    const { tls, env } = certificateFor(`DNS:${domain}`)
    let answer = () => new Response('Not found', { status: 404 })
    const wellKnown = { '/.well-known/atproto-did': () => answer() }
    await using _site = Bun.serve({ hostname: '127.0.0.1', port: 443, tls, routes: wellKnown })
    const dev = await startDev({ args: ['--dns', dns.address], env })
    const alice = await signUp(dev.relay)
    expect(await outcome(rename(alice, domain))).toBe('400 InvalidRequest')

    answer = () => new Response(`\ufeff${alice.did}\r\n`)
    expect(await resolve(alice, 'uncertified.example.com')).toBeUndefined()
    dns.point(domain, STRANGER)
    expect(await resolve(alice, domain)).toBe(STRANGER)
    dns.point(domain, STRANGER, alice.did)
    expect(await outcome(rename(alice, domain))).toBe('400 InvalidRequest')
    dns.point(domain)
    await ok(rename(alice, domain))
    expect((await logOf(dev.plc, alice.did)).data.alsoKnownAs).toEqual([`at://${domain}`])
    await dev.stop()
  },
)

test("with dev's settings, no resolver is asked", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const { prototype } = dnsPromises.Resolver
  const spies = ['resolveTxt', 'resolve4', 'resolve6'].map((name) =>
    spyOn(prototype, name).mockResolvedValue([]),
  )
  try {
    expect(await outcome(rename(alice, domain))).toBe('400 InvalidRequest')
    for (const spy of spies) expect(spy).not.toHaveBeenCalled()
    // The spies do see a relay that has a resolver.
    using dns = await nameServer()
    await using other = await ownRelay({ settings: { peers: dns.peers } })
    await resolve(other.anyone, domain)
    for (const spy of spies) expect(spy).toHaveBeenCalled()
  } finally {
    for (const spy of spies) spy.mockRestore()
  }
})

test('a did:web moves in, writes, and takes a new handle once its document names it', async () => {
  await using relay = await ownRelay()
  const key = newKey()
  let home = { rotationKeys: [], signingKey: key.id, handle: 'webby.test', endpoint: ELSEWHERE }
  const routes = { '/.well-known/did.json': () => Response.json(documentOf(did, homeData(home))) }
  await using site = Bun.serve({ hostname: '127.0.0.1', port: 0, routes })
  const did = `did:web:localhost%3A${site.port}`
  expect(await outcome(applyAs(relay, did, newKey(), home.handle))).toBe('401 BadJwtSignature')
  const person = { did, ...client(relay.url, (await ok(applyAs(relay, did, key, home.handle))).accessJwt) }
  const { car } = await repoOf({ did, key }, numbered(3))
  await ok(person.send('repo.importRepo', car, { 'content-type': 'application/vnd.ipld.car' }))
  expect(await outcome(person.post('server.activateAccount'))).toBe('400 InvalidRequest')

  const signingKey = (await ok(person.get('identity.getRecommendedDidCredentials'))).verificationMethods
    .atproto
  home = { ...home, signingKey, endpoint: relay.url }
  await ok(person.post('server.activateAccount'))
  await ok(person.post('repo.createRecord', { repo: did, collection: notes, record: {} }))
  expect(await exportedKeys(person, signingKey)).toHaveLength(4)

  expect((await rename(person, 'newer.test')).body.message).toContain('at://newer.test')
  home = { ...home, handle: 'newer.test' }
  await ok(rename(person, 'newer.test'))
  expect(await resolve(relay.anyone, 'newer.test')).toBe(did)
})
