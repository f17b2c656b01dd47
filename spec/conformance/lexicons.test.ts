import { describe, expect, test } from 'bun:test'
import { signUp, unknownDid } from './accounts.ts'
import {
  cidOf,
  createdAt,
  createOp,
  keyOf,
  note,
  notes,
  post,
  posts,
  strangeCid,
  uniqueKey,
} from './records.ts'
import { expectOutcome, ok } from './xrpc.ts'

const [alice, bob] = await Promise.all([signUp(), signUp()])

const invalid = '400 InvalidRequest'
const createPost = (fields, input = {}) => alice.create({ collection: posts, record: post(fields), ...input })

let serial = 0
const nextTid = () =>
  `3kaaaaaaaaa${[Math.floor(serial / 6), serial++ % 6].map((digit) => digit + 2).join('')}`

describe.each([
  ['createRecord', (collection, record, validate) => alice.create({ collection, record, validate })],
  [
    'putRecord',
    (collection, record, validate) => alice.put({ collection, rkey: nextTid(), record, validate }),
  ],
  [
    'applyWrites',
    (collection, value, validate) => alice.apply([createOp(undefined, value, { collection })], { validate }),
  ],
])('%s', (_, write) => {
  async function statusOf(...input) {
    const answer = await ok(write(...input))
    return (answer.results?.[0] ?? answer).validationStatus
  }

  test('by default validates what it knows and lets the rest through', async () => {
    expect(await statusOf(posts, post())).toBe('valid')
    expect(await statusOf(notes, note())).toBe('unknown')
    await expectOutcome(write(posts, post({ text: undefined })), invalid, 'text')
  })

  test('when told to validate refuses what it does not know', async () => {
    expect(await statusOf(posts, post(), true)).toBe('valid')
    await expectOutcome(write(notes, note(), true), invalid, notes)
  })

  test('when told not to validate claims nothing', async () => {
    expect(await statusOf(posts, post({ text: undefined }), false)).toBeUndefined()
    expect(await statusOf(notes, note(), false)).toBeUndefined()
  })

  test("refuses a $type that is not the collection's, validating or not", async () => {
    for (const validate of [undefined, false])
      await expectOutcome(write(notes, post(), validate), invalid, '$type')
  })
})

test('a missing $type is filled in from the collection', async () => {
  const written = await ok(alice.create({ record: { text: 'untyped' } }))
  const value = { $type: notes, text: 'untyped' }
  expect(await ok(alice.get({ rkey: keyOf(written) }))).toMatchObject({ value, cid: await cidOf(value) })
})

test.each([
  ['text', 'is a number', { text: 5 }],
  ['text', 'has 301 graphemes', { text: 'x'.repeat(301) }],
  ['text', 'has more than 3,000 bytes', { text: '👩‍👩‍👧‍👦'.repeat(121) }],
  ['createdAt', 'is missing', { createdAt: undefined }],
  ['createdAt', 'is no date', { createdAt: 'yesterday' }],
  ['createdAt', 'has no time zone', { createdAt: '2024-05-06T07:08:09' }],
  ['langs', 'is too long', { langs: ['en', 'de', 'fr', 'es'] }],
  [
    'reply',
    'lacks its parent',
    { reply: { root: { uri: `at://${unknownDid}/${posts}/a`, cid: strangeCid } } },
  ],
  ['embed', 'has no $type', { embed: { images: [] } }],
])('a post whose %s %s is refused, naming the field', (field, _, fields) =>
  expectOutcome(createPost(fields), invalid, field),
)

test('length is counted in graphemes', () => ok(createPost({ text: '👍🏽'.repeat(300) })))

test('fields and union members that the lexicon does not know are kept', async () => {
  const record = post({ extra: { deep: [1] }, embed: { $type: 'com.example.embed', size: 3 } })
  const written = await ok(alice.create({ collection: posts, record }))
  expect(written).toMatchObject({ validationStatus: 'valid', cid: await cidOf(record) })
})

test("validation does not write the lexicon's defaults into a record", async () => {
  const collection = 'app.bsky.labeler.service'
  const definition = { identifier: 'spam', severity: 'none', blurs: 'none', locales: [] }
  const record = {
    $type: collection,
    createdAt,
    policies: { labelValues: [], labelValueDefinitions: [definition] },
  }
  const written = await ok(alice.put({ collection, rkey: 'self', record }))
  expect(written).toMatchObject({ validationStatus: 'valid', cid: await cidOf(record) })
})

test('a key must be of the kind that the lexicon asks for, unless validation is off', async () => {
  const profile = { collection: 'app.bsky.actor.profile', record: { displayName: 'Alice' } }
  await expectOutcome(createPost({}, { rkey: 'not-a-tid' }), invalid)
  await expectOutcome(alice.create(profile), invalid)
  await expectOutcome(alice.put({ ...profile, rkey: 'other' }), invalid)
  await ok(alice.put({ ...profile, rkey: 'self' }))
  await ok(createPost({}, { rkey: 'not-a-tid', validate: false }))
})

test.each(['', '.', '..', 'a/b', 'a b', 'a#b', 'ü'])('"%s" is never a key', (rkey) =>
  expectOutcome(alice.create({ rkey, validate: false }), invalid),
)

test('a key has at most 512 characters', async () => {
  const rkey = 'x'.repeat(512)
  await ok(alice.create({ rkey }))
  await ok(alice.get({ rkey }))
  await expectOutcome(alice.create({ rkey: `${rkey}x` }), invalid)
})

const aPost = () => ({ uri: `at://${unknownDid}/${posts}/${uniqueKey()}`, cid: strangeCid })
const anAccount = () => `did:web:${uniqueKey()}.example.com`

describe.each([
  ['app.bsky.feed.like', aPost],
  ['app.bsky.feed.repost', aPost],
  ['app.bsky.graph.follow', anAccount],
  ['app.bsky.graph.block', anAccount],
])('a second %s', (collection, newSubject) => {
  const create = (account, subject, input = {}) =>
    ok(account.create({ collection, record: { subject, createdAt }, ...input }))
  const isThere = async (account, written) =>
    (await account.get({ collection, rkey: keyOf(written) })).status === 200

  test("of the same subject replaces the first, and nobody else's", async () => {
    const subject = newSubject()
    const [first, unrelated, bobs] = [
      await create(alice, subject),
      await create(alice, newSubject()),
      await create(bob, subject),
    ]
    const second = await create(alice, subject)
    expect(await isThere(alice, first)).toBe(false)
    expect([
      await isThere(alice, second),
      await isThere(alice, unrelated),
      await isThere(bob, bobs),
    ]).not.toContain(false)
  })

  test('stands beside the first when unvalidated or in a batch', async () => {
    const subject = newSubject()
    const first = await create(alice, subject)
    await create(alice, subject, { validate: false })
    await ok(alice.apply([createOp(undefined, { subject, createdAt }, { collection })]))
    expect(await isThere(alice, first)).toBe(true)
  })
})

test('a repost does not replace a like of the same post', async () => {
  const record = { subject: aPost(), createdAt }
  const like = await ok(alice.create({ collection: 'app.bsky.feed.like', record }))
  await ok(alice.create({ collection: 'app.bsky.feed.repost', record }))
  await ok(alice.get({ collection: 'app.bsky.feed.like', rkey: keyOf(like) }))
})
