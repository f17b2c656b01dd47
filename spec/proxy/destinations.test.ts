import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { ScopePermissions } from '@atproto/oauth-scopes'
import dns2 from 'dns2'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { proxyMethods } from '../../relay/proxy/methods.ts'
import { serve } from '../net/servers.ts'
import { appViewDid, json, type ProxyingRelay, proxyingRelay, told } from './proxying-relay.ts'

const farDid = `did:plc:${'a'.repeat(24)}`
const report = { reasonType: 'spam', subject: { $type: 'com.atproto.admin.defs#repoRef', did: farDid } }

/** A did:web whose services are whatever `endpoints` holds when it is asked. */
async function webDid(endpoints) {
  const server = await serve((request, response) => {
    const service = Object.entries(endpoints).map(([name, url]) => ({
      id: `#${name}`,
      type: 'T',
      serviceEndpoint: url,
    }))
    json(response, request.url.startsWith('/xrpc/') ? {} : { id: did, service })
  })
  const did = `did:web:localhost%3A${server.port}`
  return { ...server, named: (name) => ({ headers: { 'atproto-proxy': `${did}#${name}` } }) }
}

describe('a relay with no services', () => {
  let relay: ProxyingRelay

  beforeAll(async () => {
    relay = await proxyingRelay({ settings: { appView: null } })
  })
  afterAll(() => relay[Symbol.asyncDispose]())

  test('answers 501 for what it would pass on', async () => {
    for (const lxm of ['com.example.getThings', 'app.bsky.feed.getTimeline', 'tools.ozone.team.listMembers'])
      expect(await told(relay.call(lxm))).toMatch(/^501 MethodNotImplemented/)
    expect(await told(relay.send('com.atproto.moderation.createReport', report))).toMatch(/^501 /)
    const record = `com.atproto.repo.getRecord?repo=${farDid}&collection=a.b.c&rkey=a`
    expect(await told(relay.call(record))).toMatch(/^400 InvalidRequest/)
  })

  test("still keeps Bluesky's preferences", async () => {
    const preferences = [{ $type: 'app.bsky.actor.defs#adultContentPref', enabled: true }]
    const headers = { 'atproto-proxy': 'did:web:api.bsky.app#bsky_appview' }
    expect(await told(relay.send('app.bsky.actor.putPreferences', { preferences }, headers))).toBe('200')
    expect(await (await relay.call('app.bsky.actor.getPreferences/')).json()).toEqual({ preferences })
  })

  test('reaches a service that a DID has added since it was last resolved', async () => {
    const endpoints = {}
    using service = await webDid(endpoints)
    expect(await told(relay.call('a.b.c', service.named('new')))).toMatch(/^400 .*#new/)
    endpoints.new = `${service.url}/ignored?path`
    await relay.advance(5000)
    expect(await told(relay.call('a.b.c?d', service.named('new')))).toBe('200')
    expect(service.requests.at(-1).url).toBe('/xrpc/a.b.c?d')
  })

  test('refuses an endpoint that is no web address, and a method that manages the account', async () => {
    using service = await webDid({ data: 'data:,x', object: {}, fine: relay.upstream.url })
    for (const name of ['data', 'object'])
      expect(await told(relay.call('a.b.c', service.named(name)))).toMatch(/^400 /)
    const disguised = relay.call('com.atproto.server.GETSESSION', service.named('fine'))
    expect(await told(disguised)).toMatch(/^400 InvalidToken: Bad token method/)
    expect(relay.upstream.requests).toEqual([])
  })
})

test("a relay that refuses loopback reaches the operator's AppView there, and no caller's service", async () => {
  await using relay = await proxyingRelay({
    settings: { peers: { public: false, loopback: false, dnsServers: [] } },
  })
  using service = await webDid({})
  expect(await told(relay.call('a.b.c'))).toBe('200')
  expect(await told(relay.call('a.b.c', service.named('any')))).toMatch(/^400 .*not a public address/)
  expect(service.sockets).toEqual([])
})

test('a handle that the AppView cannot resolve is looked up in DNS', async () => {
  const { Packet } = dns2
  const dns = dns2.createUDPServer((request, send) => {
    const response = Packet.createResponseFromRequest(request)
    response.answers.push({ ...request.questions[0], type: Packet.TYPE.TXT, ttl: 0, data: `did=${farDid}` })
    send(response)
  })
  await dns.listen(0, '127.0.0.1')
  using _ = { [Symbol.dispose]: () => dns.close() }
  const peers = { public: false, loopback: true, dnsServers: [`127.0.0.1:${dns.address().port}`] }
  await using relay = await proxyingRelay({ settings: { peers }, limits: { lookupTimeout: 50 } })
  const failures = [
    (_, response) => json(response, {}, {}, 400),
    (_, response) => json(response, { did: 'x' }),
    () => {},
  ]
  for (const failure of failures) {
    relay.answerWith(failure)
    const response = await relay.call('com.atproto.identity.resolveHandle?handle=far.example.com')
    expect(await response.json()).toEqual({ did: farDid })
  }
})

test('an OAuth caller needs a scope for each method at the very service', async () => {
  await using relay = await proxyingRelay()
  relay.answerWith((_, response) => json(response, { value: { did: farDid } }))
  const account = await relay.run(Accounts.use((accounts) => accounts.find(relay.did)))
  const scopeFor = (aud, ...methods) =>
    `rpc?${methods.map((lxm) => `lxm=${lxm}`).join('&')}&aud=${encodeURIComponent(aud)}`
  const outcome = (lxm, input, scope) => {
    const caller = { ...account, grant: { scope: 'oauth', permissions: new ScopePermissions(scope) } }
    const request = new Request(`${relay.url}/xrpc/${lxm}`, { method: /Push|put/.test(lxm) ? 'POST' : 'GET' })
    const served = proxyMethods.find(({ nsid }) => nsid === lxm).handle({ request, input, caller })
    return relay.run(Effect.match(served, { onSuccess: () => 'served', onFailure: ({ code }) => code }))
  }
  const appView = `${appViewDid}#bsky_appview`
  const cases = [
    ['app.bsky.feed.getTimeline', {}, appView],
    ['app.bsky.actor.getPreferences', {}, appView],
    ['app.bsky.actor.putPreferences', { preferences: [] }, appView],
    ['app.bsky.notification.registerPush', { serviceDid: appViewDid }, `${appViewDid}#bsky_notif`],
    ['app.bsky.feed.getFeed', { feed: `at://${farDid}/a.b.c/d` }, appView, 'app.bsky.feed.getFeedSkeleton'],
  ]
  for (const [lxm, input, aud, ...more] of cases) {
    expect(await outcome(lxm, input, scopeFor(aud, lxm, ...more)), lxm).toBe('served')
    const narrow = [scopeFor(`${appViewDid}#other`, lxm, ...more), scopeFor(aud, more.length ? lxm : 'a.b.c')]
    for (const scope of narrow) expect(await outcome(lxm, input, scope), lxm).toBe('ScopeMissingError')
  }
})
