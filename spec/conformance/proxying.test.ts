import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import { signUp, unknownDid } from './accounts.ts'
import { appPasswordToken } from './lesser-sessions.ts'
import { expectedOfProxy } from './proxy-differences.ts'
import { appViewStandIn, refusal, type StandIn, standIn } from './stand-in.ts'
import { expectOutcome, ok, procedure, query, request, xrpcPath } from './xrpc.ts'

const lxm = 'com.example.getThings'
let appView: StandIn
let other: StandIn
let alice: Awaited<ReturnType<typeof signUp>>
let token: string

beforeAll(async () => {
  appView = await appViewStandIn()
  other = await standIn()
  alice = await signUp()
  token = alice.accessJwt
})
beforeEach(() => {
  for (const service of [appView, other]) {
    service.reset()
    service.answer(lxm, { from: service.did })
  }
})
afterAll(() => Promise.all([appView, other].map((service) => service[Symbol.asyncDispose]())))

const call = (headers = {}) => query(lxm, {}, { token, headers })

describe('a method that the server does not have', () => {
  test("goes to the AppView, with a minute's token for that method alone", async () => {
    expect(await ok(call())).toEqual({ from: appView.did })
    const { iss, aud, exp, iat, ...rest } = appView.calls[0].claims
    expect([iss, aud, rest.lxm, exp - iat]).toEqual([alice.did, appView.did, lxm, 60])
  })

  test('goes to the service that atproto-proxy names, with a token for its DID', async () => {
    expect(await ok(call(other.named()))).toEqual({ from: other.did })
    expect(other.calls[0].claims).toMatchObject({ iss: alice.did, aud: other.did, lxm })
    expect(await ok(call(appView.named('bsky_appview')))).toEqual({ from: appView.did })
  })

  test("goes to the moderation service if it is Ozone's", async () => {
    appView.answer('tools.ozone.moderation.queryEvents', { events: [] })
    expect(await ok(query('tools.ozone.moderation.queryEvents', {}, { token }))).toEqual({ events: [] })
  })

  test('keeps its query as it was written', async () => {
    const search = '?b=%E2%9C%93+x&a=1&a=2&empty&at=at%3A%2F%2Fx'
    await ok(request(xrpcPath(lxm) + search, { headers: { authorization: `Bearer ${token}` } }))
    expect(appView.calls[0].search).toBe(search)
  })

  test('carries a body of any kind there and back, still packed', async () => {
    const packed = gzipSync(randomBytes(1_000_000))
    const headers = { 'content-type': 'video/mp4', 'content-encoding': 'gzip' }
    appView.answer(
      lxm,
      ({ body }) => new Response(body, { headers: { 'content-type': 'application/x-echo' } }),
    )
    const response = await procedure(lxm, packed, { token, headers })
    expect(packed.equals(response.bytes)).toBe(true)
    expect(response.headers.get('content-type')).toBe('application/x-echo')
    expect(appView.calls[0].headers).toMatchObject({ ...headers, 'content-length': String(packed.length) })
  })

  test('may be a POST without a body, or a HEAD', async () => {
    await ok(procedure(lxm, undefined, { token }))
    await ok(request(xrpcPath(lxm), { method: 'HEAD', headers: { authorization: `Bearer ${token}` } }))
    expect(appView.calls.map(({ verb, body }) => `${verb} ${body.length}`)).toEqual(['POST 0', 'HEAD 0'])
  })

  test('is refused with another verb, a path that is no name, or no session', async () => {
    const headers = { authorization: `Bearer ${token}` }
    await expectOutcome(request(xrpcPath(lxm), { method: 'PUT', headers }), '400 InvalidRequest')
    for (const path of [`${lxm}/more`, 'com.example..x', 'com.example.%67et', 'com.example.a_b'])
      await expectOutcome(request(`/xrpc/${path}`, { headers }), '400 InvalidRequest')
    await expectOutcome(query(lxm), '401 AuthMissing')
    await expectOutcome(query(lxm, {}, { token: alice.refreshJwt }), '400 InvalidToken')
    expect(appView.calls).toEqual([])
  })
})

describe('headers', () => {
  test('that say how to answer go up, and no others', async () => {
    const wishes = {
      'accept-language': 'de, en;q=0.5',
      'accept-encoding': 'gzip',
      'atproto-accept-labelers': `${unknownDid};redact`,
      'x-atproto-bsky-topics': 'art',
      'x-bsky-topics': 'cats',
    }
    const secrets = { cookie: 'a=b', 'x-forwarded-for': '192.0.2.1', 'x-secret': 's', ...other.named() }
    await ok(call({ ...wishes, ...secrets }))
    const [{ headers }] = other.calls
    expect(headers).toMatchObject(wishes)
    expect(Object.keys(secrets).filter((name) => name in headers)).toEqual([])
  })

  test('that describe the answer come down, and no others', async () => {
    const notes = {
      'content-language': 'de',
      'content-encoding': 'gzip',
      'atproto-repo-rev': '3kaaaaaaaaa22',
      'atproto-content-labelers': unknownDid,
    }
    const headers = { ...notes, 'content-type': 'application/json', 'set-cookie': 'a=b', 'x-secret': 's' }
    appView.answer(lxm, () => new Response(gzipSync('{"packed":true}'), { headers }))
    const response = await call({ 'accept-encoding': 'gzip' })
    expect(response.body).toEqual({ packed: true })
    expect(Object.fromEntries(response.headers)).toMatchObject({ ...notes, 'cache-control': 'private' })
    expect(['set-cookie', 'x-secret'].filter((name) => response.headers.has(name))).toEqual([])
  })
})

describe("a service's error", () => {
  test.each([
    [400, '400 Oops'],
    [401, '401 Oops'],
    [404, '404 Oops'],
    [500, '502 Oops'],
    [503, '503 Oops'],
  ])('with status %d is passed on as %s', async (status, outcome) => {
    appView.answer(lxm, () => refusal(status, 'Oops'))
    await expectOutcome(call(), outcome, 'The stand-in says Oops')
  })

  test.each([
    [403, 'text/html', '403 Forbidden'],
    [404, 'application/json', '404 XRPCNotSupported'],
    [500, 'text/plain', '502 UpstreamFailure'],
  ])('with status %d and an unreadable %s body becomes %s', async (status, type, outcome) => {
    appView.answer(lxm, () => new Response('<h1>No</h1>', { status, headers: { 'content-type': type } }))
    await expectOutcome(call(), outcome)
  })

  test('is read though it is compressed', async () => {
    const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' }
    appView.answer(lxm, () => new Response(gzipSync('{"error":"Packed"}'), { status: 400, headers }))
    await expectOutcome(call(), '400 Packed')
  })

  test('says when to try again', async () => {
    appView.answer(lxm, () =>
      refusal(429, 'RateLimitExceeded', { 'retry-after': '7', 'ratelimit-remaining': '0' }),
    )
    const { status, headers } = await call()
    const shown = (await expectedOfProxy('upstreamAllowance')) === 'passed on' ? ['7', '0'] : [null, null]
    expect([status, headers.get('retry-after'), headers.get('ratelimit-remaining')]).toEqual([429, ...shown])
  })

  test('is a 502 when the service does not speak at all', async () => {
    await using service = await standIn()
    using silent = Bun.listen({
      hostname: '127.0.0.1',
      port: 0,
      socket: { data: (socket) => void socket.end() },
    })
    for (const entry of service.document.service) entry.serviceEndpoint = `http://localhost:${silent.port}`
    await expectOutcome(call(service.named()), '502 UpstreamFailure')
  })
})

test('a redirect is neither followed nor shown', async () => {
  appView.answer(lxm, () => Response.redirect(`${other.url}/xrpc/${lxm}`, 302))
  const { status, headers } = await request(xrpcPath(lxm), {
    headers: { authorization: `Bearer ${token}` },
    redirect: 'manual',
  })
  expect([status, headers.get('location'), other.calls]).toEqual([302, null, []])
})

describe('atproto-proxy', () => {
  test('must be one DID and one service that it has', async () => {
    const { did } = other
    for (const value of [
      did,
      `${did}#`,
      '#other',
      `${did}#a#b`,
      `${did} #other`,
      `${did}#none`,
      `${unknownDid}#other`,
    ])
      await expectOutcome(call({ 'atproto-proxy': value }), '400 InvalidRequest')
  })

  test('with a DID that cannot be resolved is refused', async () => {
    for (const did of ['nonsense', 'did:example:abc'])
      await expectOutcome(
        call({ 'atproto-proxy': `${did}#other` }),
        await expectedOfProxy('unresolvableService'),
      )
    const headers = { 'atproto-proxy': `${unknownDid}#other` }
    await expectOutcome(query(lxm, {}, { headers }), await expectedOfProxy('strangerNamesService'))
  })

  test("has no say over the server's own methods", async () => {
    const session = await ok(query('server.getSession', {}, { token, headers: other.named() }))
    expect([session.did, other.calls]).toEqual([alice.did, []])
  })
})

test('chat takes the password or a privileged app password, however it is spelled', async () => {
  const [plain, privileged] = [await appPasswordToken(alice), await appPasswordToken(alice, true)]
  const chat = (name, token) => {
    other.answer(name, {})
    return query(name, {}, { token, headers: other.named() })
  }
  for (const name of ['chat.bsky.convo.listConvos', 'Chat.Bsky.Convo.LISTCONVOS'])
    await expectOutcome(chat(name, plain), '400 InvalidToken', 'Bad token method')
  expect(other.calls).toEqual([])
  for (const enough of [token, privileged]) await ok(chat('chat.bsky.convo.listConvos', enough))
  await ok(chat(lxm, plain))
  await expectOutcome(chat('chat.bsky.convo.addReaction', plain), await expectedOfProxy('newerChatMethod'))
})
