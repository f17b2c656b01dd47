import { afterAll, expect, test } from 'bun:test'
import { verifyCommitSig } from '@atproto/repo'
import { Firehose } from '@atproto/sync'
import { isValidDatetime } from '@atproto/syntax'
import fc from 'fast-check'
import { eventually } from '../support/processes.ts'
import { idResolver, signingKey, signUp, unknownDid } from './accounts.ts'
import { expected } from './differences.ts'
import { firehoseService, plainOp, subscribeLive } from './firehose.ts'
import {
  cidOf,
  createdAt,
  createOp,
  deleteOp,
  keyOf,
  note,
  notes,
  post,
  posts,
  strangeCid,
  uniqueKey,
  updateOp,
} from './records.ts'
import { commitOf, exported, inverted } from './repos.ts'
import { ok } from './xrpc.ts'

const alice = await signUp()
const stream = await subscribeLive(alice)
afterAll(() => stream[Symbol.dispose]())

const eventOf = async (write) => stream.commit(await ok(write))
const byPath = (ops) => ops.map(plainOp).sort((a, b) => (a.path < b.path ? -1 : 1))

test('a new account is announced by its identity, its status, its first commit and a sync', async () => {
  const bob = await signUp()
  const head = await bob.head()
  await eventOf(bob.create())
  const events = stream.of(bob.did)
  expect(events.map(({ type }) => type)).toEqual(['#identity', '#account', '#commit', '#sync', '#commit'])
  const [identity, account, first, sync] = events
  expect(identity.handle).toBe(bob.handle)
  expect(account.active).toBe(true)
  expect(account).not.toContainKey('status')
  expect(first).toMatchObject({ rev: head.rev, since: null, ops: [] })
  expect(first).not.toContainKey('prevData')
  const { commit, blocks: firstBlocks } = await commitOf(first)
  expect(firstBlocks.has(commit.data)).toBe(true)
  const { root, blocks } = await commitOf(sync)
  expect([root, sync.rev, blocks.size]).toEqual([head.cid, head.rev, 1])
  for (const { time } of events) expect(isValidDatetime(time)).toBe(true)
})

test('a commit event carries the signed commit and the record, and says what came before', async () => {
  const before = await exported(alice.did)
  const written = await ok(alice.create())
  const event = await stream.commit(written)
  expect(event.header).toEqual({ op: 1, t: '#commit' })
  expect(event).toMatchObject({ repo: alice.did, rev: written.commit.rev, since: before.commit.rev })
  expect(event).toMatchObject({ rebase: false, tooBig: false, blobs: [] })
  expect(String(event.prevData)).toBe(String(before.commit.data))
  const { root, commit, blocks } = await commitOf(event)
  expect(root).toBe(written.commit.cid)
  expect(commit).toMatchObject({ did: alice.did, version: 3, rev: event.rev, prev: null })
  expect(await verifyCommitSig(commit, await signingKey(alice.did))).toBe(true)
  expect(blocks.cids().map(String)).toContain(written.cid)
})

test('each operation names the new version and the one that it displaced', async () => {
  const rkey = uniqueKey()
  const path = `${notes}/${rkey}`
  const writes = [
    await ok(alice.put({ rkey })),
    await ok(alice.put({ rkey })),
    await ok(alice.delete({ rkey })),
  ]
  const events = await Promise.all(writes.map(stream.commit))
  expect(events.map(({ ops }) => ops.map(plainOp))).toEqual([
    [{ action: 'create', path, cid: writes[0].cid }],
    [{ action: 'update', path, cid: writes[1].cid, prev: writes[0].cid }],
    [{ action: 'delete', path, cid: null, prev: writes[1].cid }],
  ])
})

test('a record that the repo holds already is carried again', async () => {
  const [from, record] = [uniqueKey(), note()]
  const { cid } = await ok(alice.create({ rkey: from, record }))
  for (const writes of [[createOp(undefined, record)], [deleteOp(from), createOp(undefined, record)]]) {
    const { blocks } = await commitOf(await eventOf(alice.apply(writes)))
    expect(blocks.cids().map(String)).toContain(cid)
  }
})

test('a follow that replaces an older one deletes it in the same commit', async () => {
  const collection = 'app.bsky.graph.follow'
  const follow = () => ok(alice.create({ collection, record: { subject: unknownDid, createdAt } }))
  const [first, second] = [await follow(), await follow()]
  expect(byPath((await stream.commit(second)).ops)).toEqual([
    { action: 'delete', path: `${collection}/${keyOf(first)}`, cid: null, prev: first.cid },
    { action: 'create', path: `${collection}/${keyOf(second)}`, cid: second.cid },
  ])
})

test('writes that are refused or change nothing cause no event', async () => {
  const [rkey, record] = [uniqueKey(), note()]
  const first = await eventOf(alice.create({ rkey, record }))
  await ok(alice.put({ rkey, record }))
  await ok(alice.delete({ rkey: uniqueKey() }))
  await alice.create({ swapCommit: strangeCid })
  await alice.create({ rkey })
  const last = await eventOf(alice.create())
  expect(
    stream
      .of(alice.did)
      .slice(-2)
      .map(({ seq }) => seq),
  ).toEqual([first.seq, last.seq])
})

test('an empty batch is a commit without operations', async () => {
  const event = await eventOf(alice.apply([]))
  expect(event.ops).toEqual([])
  expect(String(event.prevData)).toBe(String((await commitOf(event)).commit.data))
})

test('several operations on one key are all accounted for', async () => {
  const [edited, fleeting, replaced] = ['a', 'b', 'c'].map((prefix) => prefix + uniqueKey())
  const { cid: prev } = await ok(alice.create({ rkey: replaced }))
  const [edit, replacement] = [note(), note()]
  const writes = [
    ...[createOp(edited), updateOp(edited, edit)],
    ...[createOp(fleeting), deleteOp(fleeting)],
    ...[deleteOp(replaced), createOp(replaced, replacement)],
  ]
  const event = await eventOf(alice.apply(writes))
  if ((await expected('repeatedKeyInBatch')) === 'every operation') {
    expect(event.ops).toHaveLength(writes.length)
    return
  }
  expect(byPath(event.ops)).toEqual([
    { action: 'create', path: `${notes}/${edited}`, cid: await cidOf(edit) },
    { action: 'update', path: `${notes}/${replaced}`, cid: await cidOf(replacement), prev },
  ])
  expect(await inverted(event)).toBe(String(event.prevData))
})

test('every commit chains to the last, inverts from its own blocks, and adds up to the export', async () => {
  const bob = await signUp()
  const step = fc.record({ key: fc.integer({ min: 0, max: 199 }), removes: fc.boolean() })
  const batch = fc.uniqueArray(step, { selector: ({ key }) => key, minLength: 1, maxLength: 12 })
  const filling = Array.from({ length: 100 }, (_, n) => ({ key: n * 2, removes: false }))
  const emptying = () => Object.keys(copy).map((path) => deleteOp(path.split('/')[1]))
  const copy = {}
  let previous = (await exported(bob.did)).commit

  async function follow(writes) {
    const event = await eventOf(bob.apply(writes))
    expect(event.since).toBe(previous.rev)
    expect(event.rev > previous.rev).toBe(true)
    expect(String(event.prevData)).toBe(String(previous.data))
    expect(await inverted(event)).toBe(String(previous.data))
    for (const { path, cid, prev } of event.ops.map(plainOp)) {
      expect(prev).toBe(copy[path])
      if (cid) copy[path] = cid
      else delete copy[path]
    }
    previous = (await commitOf(event)).commit
  }

  function toWrite({ key, removes }) {
    if (!copy[`${notes}/k${key}`]) return createOp(`k${key}`)
    return removes ? deleteOp(`k${key}`) : updateOp(`k${key}`)
  }

  for (const steps of [filling, ...fc.sample(batch, { numRuns: 40, seed: 1 })])
    await follow(steps.map(toWrite))
  expect((await exported(bob.did)).contents).toEqual(copy)
  await follow(emptying())
  expect((await exported(bob.did)).contents).toEqual({})
})

test("@atproto/sync verifies a post, its edit and its deletion against the DID's key", async () => {
  const { seq } = await eventOf(alice.create())
  const [seen, errors] = [[], []]
  const firehose = new Firehose({
    service: await firehoseService(),
    idResolver: await idResolver(),
    unauthenticatedHandles: true,
    getCursor: () => seq,
    handleEvent: (event) => event.did === alice.did && seen.push([event.event, event.record?.text]),
    onError: (error) => errors.push(error),
  })
  firehose.start()
  try {
    const rkey = keyOf(await ok(alice.create({ collection: posts, record: post({ text: 'first' }) })))
    await ok(alice.put({ collection: posts, rkey, record: post({ text: 'second' }) }))
    await ok(alice.delete({ collection: posts, rkey }))
    await eventually(() => seen.length >= 3 || errors.length > 0, 'three verified events')
  } finally {
    await firehose.destroy()
  }
  expect(errors).toEqual([])
  expect(seen).toEqual([
    ['create', 'first'],
    ['update', 'second'],
    ['delete', undefined],
  ])
})
