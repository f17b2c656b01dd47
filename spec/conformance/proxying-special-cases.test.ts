import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test'
import { signUp, unknownDid } from './accounts.ts'
import { takenDownToken } from './lesser-sessions.ts'
import { expectedOfProxy } from './proxy-differences.ts'
import { createdAt, strangeCid } from './records.ts'
import { appViewStandIn, refusal, type StandIn, standIn } from './stand-in.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const getRecord = 'com.atproto.repo.getRecord'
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
  appView.reset()
  other.reset()
})
afterAll(() => Promise.all([appView, other].map((service) => service[Symbol.asyncDispose]())))

describe('a custom feed', () => {
  const lxm = 'app.bsky.feed.getFeed'
  const uri = `at://${unknownDid}/app.bsky.feed.generator/cats`
  const getFeed = (feed = uri) => query(lxm, { feed }, { token })

  test('is fetched from the AppView with a token for its generator', async () => {
    appView.answer(getRecord, { uri, cid: strangeCid, value: { did: other.did } })
    appView.answer(lxm, { feed: [] })
    expect(await ok(getFeed())).toEqual({ feed: [] })
    const [record, feed] = appView.calls
    expect(record.params).toEqual({ repo: unknownDid, collection: 'app.bsky.feed.generator', rkey: 'cats' })
    expect(feed.claims).toMatchObject({
      iss: alice.did,
      aud: other.did,
      lxm: 'app.bsky.feed.getFeedSkeleton',
    })
  })

  test('is refused if its record is missing or names no generator', async () => {
    appView.answer(getRecord, () => refusal(400, 'RecordNotFound'))
    await expectOutcome(getFeed(), '400 RecordNotFound')
    appView.answer(getRecord, { uri, cid: strangeCid, value: {} })
    await expectOutcome(getFeed(), await expectedOfProxy('feedWithoutGenerator'))
    await expectOutcome(getFeed(`at://${unknownDid}`), await expectedOfProxy('feedWithoutKey'))
    await expectOutcome(query(lxm, { feed: uri }), '401 AuthMissing')
  })
})

describe.each(['registerPush', 'unregisterPush'])('%s', (name) => {
  const lxm = `app.bsky.notification.${name}`
  const inputFor = (serviceDid) => ({ serviceDid, token: 'device', platform: 'ios', appId: 'test.app' })
  const push = (serviceDid) => procedure(lxm, inputFor(serviceDid), { token })

  test('goes to the service in its body', async () => {
    for (const service of [appView, other]) {
      service.answer(lxm, () => new Response())
      await ok(push(service.did))
      const [{ claims, body }] = service.calls
      expect(claims).toMatchObject({ iss: alice.did, aud: service.did, lxm })
      expect(JSON.parse(body)).toEqual(inputFor(service.did))
    }
  })

  test('is refused for a DID that takes no notifications, or by the service', async () => {
    for (const did of [alice.did, unknownDid]) await expectOutcome(push(did), '400 InvalidRequest')
    other.answer(lxm, () => refusal(400, 'BadDevice'))
    await expectOutcome(push(other.did), '400 BadDevice')
  })
})

describe('a report', () => {
  const lxm = 'com.atproto.moderation.createReport'
  const input = {
    reasonType: 'com.atproto.moderation.defs#reasonSpam',
    reason: 'Grüße',
    subject: { $type: 'com.atproto.admin.defs#repoRef', did: unknownDid },
  }
  const file = ({ body, claims }) =>
    Response.json({ ...JSON.parse(body), id: 7, reportedBy: claims.iss, createdAt })

  test('goes to the report service, or to the labeler that the caller names', async () => {
    for (const [service, headers] of [[appView], [other, other.named('atproto_labeler')]]) {
      service.answer(lxm, file)
      expect(await ok(procedure(lxm, input, { token, headers }))).toMatchObject({
        ...input,
        reportedBy: alice.did,
      })
      expect(service.calls.map(({ claims }) => [claims.aud, claims.lxm])).toEqual([[service.did, lxm]])
    }
  })

  test('that is malformed goes nowhere', async () => {
    await expectOutcome(procedure(lxm, { reason: 'x' }, { token }), '400 InvalidRequest')
    expect(appView.calls).toEqual([])
  })

  test('is all that an account which is taken down may send', async () => {
    const barred = { token: await takenDownToken(await signUp()) }
    appView.answer(lxm, file)
    await ok(procedure(lxm, input, barred))
    for (const name of ['com.example.getThings', 'app.bsky.feed.getTimeline'])
      await expectOutcome(query(name, {}, barred), '400 InvalidToken')
  })
})

describe('a record', () => {
  const params = { repo: unknownDid, collection: 'com.example.note', rkey: 'a' }

  test('of a repo elsewhere comes from the AppView, which is not told who asks', async () => {
    const record = { uri: `at://${unknownDid}/com.example.note/a`, cid: strangeCid, value: { text: 'far' } }
    appView.answer(getRecord, record)
    expect(await ok(query(getRecord, params, { token }))).toEqual(record)
    expect(appView.calls).toMatchObject([{ params, claims: undefined }])
    appView.answer(getRecord, () => refusal(400, 'RecordNotFound'))
    await expectOutcome(query(getRecord, params), '400 RecordNotFound')
  })

  test('that a repo here lacks is not looked for elsewhere', async () => {
    await expectOutcome(alice.get({ rkey: 'none' }), '400 RecordNotFound')
    expect(appView.calls).toEqual([])
  })
})

test("a handle under another's domain is resolved by the AppView", async () => {
  const lxm = 'com.atproto.identity.resolveHandle'
  appView.answer(lxm, { did: unknownDid })
  expect(await ok(query(lxm, { handle: 'Far.Example.com' }))).toEqual({ did: unknownDid })
  expect(await ok(query(lxm, { handle: alice.handle }))).toEqual({ did: alice.did })
  expect(appView.calls.map(({ params }) => params.handle)).toEqual(['far.example.com'])
})
