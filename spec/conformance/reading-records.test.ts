import { expect, test } from 'bun:test'
import { fromDirectory, signUp, unknownDid } from './accounts.ts'
import { createOp, keyOf, notes, strangeCid } from './records.ts'
import { expectOutcome, ok, pages, query } from './xrpc.ts'

// In the order of their bytes, which is neither a dictionary's nor that of writing.
const keys = ['-a', '0', '10', '9', 'B', 'Z', '_', 'a', 'a.b', 'a:b', 'b', '~']
const neighbours = [`${notes}s`, `${notes}.draft`]
const crowded = 'com.example.crowd'

const alice = await signUp()
await ok(alice.apply([...keys.slice(5), ...keys.slice(0, 5)].map((rkey) => createOp(rkey))))
await ok(alice.apply(neighbours.map((collection) => createOp('a', {}, { collection }))))
await ok(
  alice.apply(Array.from({ length: 105 }, (_, n) => createOp(`k${n}`, { n }, { collection: crowded }))),
)

const listedKeys = async (params) => (await ok(alice.list(params))).records.map(keyOf)
const describeRepo = (repo) => query('repo.describeRepo', { repo })

test('a record can be read by handle or DID, and is always addressed by DID', async () => {
  const record = await ok(alice.get({ rkey: 'a', repo: alice.handle }))
  expect(record.uri).toBe(`at://${alice.did}/${notes}/a`)
  expect(record).toEqual(await ok(alice.get({ rkey: 'a' })))
  expect(await listedKeys({ repo: alice.handle })).toEqual(await listedKeys())
})

test('asking for a version gives that version or nothing', async () => {
  const record = await ok(alice.get({ rkey: 'a' }))
  expect(await ok(alice.get({ rkey: 'a', cid: record.cid }))).toEqual(record)
  await expectOutcome(alice.get({ rkey: 'a', cid: strangeCid }), '400 RecordNotFound')
})

test('a key matches only in its own case and collection', async () => {
  await expectOutcome(alice.get({ rkey: 'A' }), '400 RecordNotFound')
  await expectOutcome(alice.get({ rkey: 'b', collection: neighbours[0] }), '400 RecordNotFound')
})

test('a collection is listed from its highest key down, or up in reverse', async () => {
  expect(await listedKeys()).toEqual(keys.toReversed())
  expect(await listedKeys({ reverse: false })).toEqual(keys.toReversed())
  expect(await listedKeys({ reverse: true })).toEqual(keys)
})

test('a listed record is the same as one read alone', async () => {
  for (const record of (await ok(alice.list({ limit: 3 }))).records) {
    expect(record).toEqual(await ok(alice.get({ rkey: keyOf(record) })))
  }
})

test.each([1, 5, 6, 12])('pages of %i hold every record once, in both directions', async (limit) => {
  for (const reverse of [false, true]) {
    const found = await pages(
      'repo.listRecords',
      { repo: alice.did, collection: notes, limit, reverse },
      'records',
    )
    expect(found).toHaveLength(Math.ceil(keys.length / limit))
    expect(found.flat().map(keyOf)).toEqual(reverse ? keys : keys.toReversed())
  }
})

test('a page holds 50 records unless asked otherwise, and at most 100', async () => {
  expect(await listedKeys({ collection: crowded })).toHaveLength(50)
  expect(await listedKeys({ collection: crowded, limit: 100 })).toHaveLength(100)
  await expectOutcome(alice.list({ limit: 101 }), '400 InvalidRequest')
})

test('paging goes on when the record at the cursor has been deleted', async () => {
  const bob = await signUp()
  await ok(bob.apply(['a', 'b', 'c'].map((rkey) => createOp(rkey))))
  const { cursor } = await ok(bob.list({ limit: 1 }))
  await ok(bob.delete({ rkey: 'c' }))
  expect((await ok(bob.list({ cursor }))).records.map(keyOf)).toEqual(['b', 'a'])
})

test('an unused collection is an empty list without a cursor', async () => {
  expect(await ok(alice.list({ collection: 'com.example.unused' }))).toEqual({ records: [] })
})

test('a repo is described by its identity and its collections', async () => {
  const description = await ok(describeRepo(alice.did))
  expect(description).toMatchObject({ did: alice.did, handle: alice.handle, handleIsCorrect: true })
  expect(description.didDoc).toEqual(await fromDirectory(alice.did))
  expect(description.collections.toSorted()).toEqual([crowded, notes, ...neighbours].sort())
  expect(await ok(describeRepo(alice.handle))).toEqual(description)
})

test('a collection goes with its last record', async () => {
  const collection = 'com.example.fleeting'
  await ok(alice.create({ collection, rkey: 'a', record: {} }))
  expect((await ok(describeRepo(alice.did))).collections).toContain(collection)
  await ok(alice.delete({ collection, rkey: 'a' }))
  expect((await ok(describeRepo(alice.did))).collections).not.toContain(collection)
})

test('a repo that is not here can be neither listed nor described', async () => {
  await expectOutcome(alice.list({ repo: unknownDid }), '400 InvalidRequest')
  await expectOutcome(describeRepo(unknownDid), '400 RepoNotFound')
})
