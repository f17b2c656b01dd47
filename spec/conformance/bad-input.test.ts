import { describe, expect, test } from 'bun:test'
import { signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { keyOf, note, notes, strangeCid } from './records.ts'
import { appViewStandIn } from './stand-in.ts'
import { expectOutcome, ok, procedure, query, request, xrpcPath } from './xrpc.ts'

const alice = await signUp()

const invalid = '400 InvalidRequest'
const tooLarge = await expected('oversizeJson')

const input = (fields = {}) =>
  JSON.stringify({ repo: alice.did, collection: notes, record: note(), ...fields })
/** Input whose record holds a piece of JSON exactly as written. */
const holding = (json) => input({ record: note({ value: '?' }) }).replace('"?"', () => json)
const nested = (depth, open = '[', close = ']') => `${open.repeat(depth)}1${close.repeat(depth)}`
const send = (body, headers = {}) => procedure('repo.createRecord', body, { token: alice.accessJwt, headers })

/** Expects the outcome and, unless that is success, an error in the protocol's shape and an unchanged repo. */
async function expectHarmless(call, outcome, field?) {
  const before = await alice.head()
  const response = await call()
  await expectOutcome(response, outcome, field)
  if (response.status === 200) return
  expect(response.body.message).toBeString()
  expect(await alice.head()).toEqual(before)
}

describe('a body', () => {
  test.each(['{', '{"repo": }', '{} {}', 'null', '"text"', '7'])('of %p is refused', async (body) =>
    expectHarmless(() => send(body), await expected('brokenJson')),
  )

  test.each(['[]', '{}', ''])('of %p, which has no fields, is refused', (body) =>
    expectHarmless(() => send(body), invalid),
  )

  test('that is missing is refused', () => expectHarmless(() => send(undefined), invalid))

  test.each(['text/plain', 'application/x-www-form-urlencoded', 'application/cbor'])(
    'declared as %s is refused',
    (type) => expectHarmless(() => send(input(), { 'content-type': type }), invalid),
  )

  test('without a declared type is refused', () => {
    const headers = { authorization: `Bearer ${alice.accessJwt}` }
    const body = new TextEncoder().encode(input())
    return expectHarmless(
      () => request(xrpcPath('repo.createRecord'), { method: 'POST', headers, body }),
      invalid,
    )
  })

  test('may declare its character set', () =>
    ok(send(input(), { 'content-type': 'application/json; charset=utf-8' })))

  test('may hold fields that the method does not know', () => ok(send(input({ future: true }))))

  test('may be nearly a megabyte', async () => {
    const record = note({ text: 'x'.repeat(900_000) })
    const written = await ok(alice.create({ record }))
    expect((await ok(alice.get({ rkey: keyOf(written) }))).value).toEqual(record)
  })

  test('of many megabytes is refused', () =>
    expectHarmless(() => send(holding(`"${'x'.repeat(6_000_000)}"`)), tooLarge))

  test('may be compressed with gzip', async () => {
    const record = note()
    const written = await ok(send(Bun.gzipSync(input({ record })), { 'content-encoding': 'gzip' }))
    expect((await ok(alice.get({ rkey: keyOf(written) }))).value).toEqual(record)
  })

  test('that is small only while compressed is refused', () => {
    const body = Bun.gzipSync(holding(`"${'x'.repeat(20_000_000)}"`))
    return expectHarmless(() => send(body, { 'content-encoding': 'gzip' }), tooLarge)
  })

  test('that only claims to be compressed is refused', async () =>
    expectHarmless(() => send(input(), { 'content-encoding': 'gzip' }), await expected('brokenGzip')))

  test('in an unknown encoding is refused', async () =>
    expectHarmless(() => send(input(), { 'content-encoding': 'morse' }), await expected('unknownEncoding')))
})

describe('a field', () => {
  test.each([
    ['repo', undefined],
    ['repo', 7],
    ['repo', 'no repo'],
    ['collection', undefined],
    ['collection', 'two.parts'],
    ['collection', 'com.example.note/x'],
    ['record', undefined],
    ['record', null],
    ['record', 'text'],
    ['record', []],
    ['rkey', 7],
    ['validate', 'true'],
    ['swapCommit', 'no-cid'],
  ])('%s of %p is refused by name', (field, value) =>
    expectHarmless(() => alice.create({ [field]: value }), invalid, field),
  )

  test('of the other writing methods is refused by name', async () => {
    await expectHarmless(() => alice.put({}), invalid, 'rkey')
    await expectHarmless(() => alice.put({ rkey: 'a', swapRecord: 'no-cid' }), invalid, 'swapRecord')
    await expectHarmless(() => alice.delete({}), invalid, 'rkey')
    await expectHarmless(() => alice.delete({ rkey: '..' }), invalid, 'rkey')
    for (const writes of [undefined, {}, [null], ['create']]) {
      await expectHarmless(() => alice.apply(writes), invalid, 'writes')
    }
  })

  test('of a sign-in or sign-up is refused by name', async () => {
    await expectOutcome(procedure('server.createSession', { identifier: alice.did }), invalid, 'password')
    await expectOutcome(
      procedure('server.createSession', { identifier: [], password: 'x' }),
      invalid,
      'identifier',
    )
    await expectOutcome(procedure('server.createAccount', { email: alice.email }), invalid, 'handle')
  })
})

describe('a record', () => {
  test.each(['1.5', '[{"a": -0.1}]', '1e400'])('holding the number in %s is refused', (json) =>
    expectHarmless(() => send(holding(json)), invalid),
  )

  test('holding an integer beyond 53 bits is refused', async () =>
    expectHarmless(() => send(holding('9007199254740993')), await expected('unsafeInteger')))

  test('holding a key named __proto__ is refused', () =>
    expectHarmless(() => send(holding('{"__proto__": {"admin": true}}')), invalid))

  test.each([
    '{"$link": "no-cid"}',
    '{"$link": 7}',
    `{"$link": "${strangeCid}", "more": 1}`,
    '{"$bytes": "not base64!"}',
    '{"$bytes": 7}',
    '{"$type": "blob"}',
    '{"$type": "blob", "ref": "no-link", "mimeType": "image/png", "size": 1}',
    '{"$type": ""}',
    '{"$type": 7}',
  ])("holding %s meets the server's rule for the data model", async (json) =>
    expectHarmless(() => send(holding(json)), await expected('malformedDataModel')),
  )

  test('may be nested 100 deep', async () => {
    const written = await ok(send(holding(nested(100))))
    expect(JSON.stringify((await ok(alice.get({ rkey: keyOf(written) }))).value.value)).toBe(nested(100))
  })

  test.each([
    ['arrays', '[', ']'],
    ['objects', '{"a":', '}'],
  ])("of deeply nested %s meets the server's limit", async (_, open, close) => {
    await expectHarmless(() => send(holding(nested(129, open, close))), await expected('deepNesting'))
    await expectHarmless(() => send(holding(nested(100_000, open, close))), invalid)
  })
})

describe('a parameter', () => {
  const valid = {
    'repo.getRecord': () => ({ repo: alice.did, collection: notes, rkey: 'a' }),
    'repo.listRecords': () => ({ repo: alice.did, collection: notes }),
    'sync.getRecord': () => ({ did: alice.did, collection: notes, rkey: 'a' }),
    'sync.getRepo': () => ({ did: alice.did }),
    'sync.getBlob': () => ({ did: alice.did }),
    'sync.getBlocks': () => ({ did: alice.did }),
    'sync.listBlobs': () => ({ did: alice.did }),
  }

  test.each([
    ['repo', undefined, 'repo.getRecord'],
    ['rkey', undefined, 'repo.getRecord'],
    ['rkey', 'a/b', 'repo.getRecord'],
    ['cid', 'no-cid', 'repo.getRecord'],
    ['collection', 'nonsense', 'repo.listRecords'],
    ['limit', 0, 'repo.listRecords'],
    ['limit', -1, 'repo.listRecords'],
    ['limit', 1.5, 'repo.listRecords'],
    ['limit', 'ten', 'repo.listRecords'],
    ['reverse', 'maybe', 'repo.listRecords'],
    ['repo', undefined, 'repo.describeRepo'],
    ['handle', undefined, 'identity.resolveHandle'],
    ['did', undefined, 'sync.getRepo'],
    ['since', 'yesterday', 'sync.getRepo'],
    ['collection', undefined, 'sync.getRecord'],
    ['cid', 'no-cid', 'sync.getBlob'],
    ['cids', 'no-cid', 'sync.getBlocks'],
    ['since', 'yesterday', 'sync.listBlobs'],
    ['limit', 1001, 'sync.listBlobs'],
    ['limit', [1, 2], 'repo.listRecords'],
    ['limit', 1001, 'sync.listRepos'],
  ])('%s of %p is refused in %s', async (name, value, method) => {
    const isNamed = (await expected('badParameter')) === 'named'
    await expectOutcome(query(method, { ...valid[method]?.(), [name]: value }), invalid, isNamed && name)
  })

  test('that the method does not know is ignored', () => ok(alice.list({ future: true })))

  test('that is no cursor of listRepos is refused', () =>
    expectOutcome(query('sync.listRepos', { cursor: 'no cursor' }), invalid))
})

describe('a method', () => {
  test('that writes cannot be called with GET', () =>
    expectHarmless(() => query('repo.createRecord', {}, { token: alice.accessJwt }), invalid))

  test('that reads cannot be called with POST', () =>
    expectOutcome(procedure('server.describeServer'), invalid))

  test.each(['PUT', 'DELETE', 'PATCH'])('cannot be called with %s', (method) => {
    const headers = { authorization: `Bearer ${alice.accessJwt}`, 'content-type': 'application/json' }
    return expectHarmless(
      () => request(xrpcPath('repo.createRecord'), { method, headers, body: input() }),
      invalid,
    )
  })

  // Every unknown method is passed on, so this answer is the AppView's.
  test('that nobody serves is not implemented', async () => {
    await using _appView = await appViewStandIn()
    const token = alice.accessJwt
    await expectOutcome(query('com.example.nothing', {}, { token }), '501 MethodNotImplemented')
    await expectOutcome(procedure('com.example.nothing', {}, { token }), '501 MethodNotImplemented')
  })

  test('outside /xrpc is not found', async () => {
    expect((await request('/com.atproto.server.describeServer')).status).toBe(404)
  })
})
