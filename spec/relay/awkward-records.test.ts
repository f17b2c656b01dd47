import { expect, test } from 'bun:test'
import { readCarWithRoot, verifyRepo } from '@atproto/repo'
import { Effect, Stream } from 'effect'
import { exportRepo } from '../../runtime/repo/export.ts'
import { exportedKeys, notes, ok, outcome, ownRelay } from './client.ts'

const chunksOf = (relay, ...args) => relay.run(Effect.flatMap(exportRepo(...args), Stream.runCollect))

test.each([
  ['keys with lone surrogates', { '\ud800': 1, '\ud801': 2 }],
  ['a key that starts with a byte-order mark', { '\ufeffa': 1, a: 2 }],
  ['a map that would be taken for a CID', { '/': 1, bytes: 1 }],
])('a record with %s is refused, and the collection stays readable', async (_, inner) => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const response = await alice.put('a', { inner })
  expect(response.body.message).toContain('record.inner')
  expect(await outcome(response)).toBe('400 InvalidRequest')
  expect(
    (await ok(relay.anyone.get('repo.listRecords', { repo: alice.did, collection: notes }))).records,
  ).toEqual([])
})

test('an export of large records goes out in pieces of bounded size, and verifies', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const keys = [...'abcdefgh']
  for (const key of keys) await ok(alice.put(key, { text: key.repeat(900_000) }))
  const chunks = await chunksOf(relay, alice.did)
  expect(Math.max(...chunks.map(({ length }) => length))).toBeLessThan(2_000_000)
  expect(await exportedKeys(alice)).toEqual(keys)
})

test('an export that was cut off can be resumed, whatever was written meanwhile', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  let rev = ''
  for (let n = 0; n < 40; n++) rev = (await ok(alice.put(`old${n}`))).commit.rev
  const first = await readCarWithRoot(Buffer.concat(await chunksOf(relay, alice.did)))
  const [, ...received] = first.blocks.entries().slice(0, 25)
  for (let n = 0; n < 10; n++) await Promise.all([ok(alice.put(`new${n}`)), ok(alice.remove(`old${n}`))])

  const rest = await readCarWithRoot(
    Buffer.concat(await chunksOf(relay, alice.did, rev, received.at(-1).cid.bytes)),
  )
  expect(received.some(({ cid }) => rest.blocks.has(cid))).toBe(false)
  for (const { cid, bytes } of received) rest.blocks.set(cid, bytes)
  expect((await verifyRepo(rest.blocks, rest.root, alice.did)).creates).toHaveLength(40)
})

test('exports past the limit are refused at once, and others are served when one ends', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const crowded = Effect.gen(function* () {
    for (let n = 0; n < 64; n++) yield* yield* Stream.toPull(yield* exportRepo(alice.did))
    return yield* Effect.promise(() => outcome(relay.anyone.get('sync.getRepo', { did: alice.did })))
  })
  expect(await relay.run(Effect.scoped(crowded))).toBe('503 Overloaded')
  expect(await exportedKeys(alice)).toEqual([])
})

test('an export that nobody reads, or that is dropped half way, gives its place back', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  for (const key of 'abcdef') await ok(alice.put(key, { text: key.repeat(900_000) }))
  const url = `${relay.url}/xrpc/com.atproto.sync.getRepo?did=${alice.did}`
  for (let n = 0; n < 70; n++) {
    expect((await fetch(url, { method: 'HEAD' })).status).toBe(200)
    const leaving = new AbortController()
    expect((await fetch(url, { signal: leaving.signal })).status).toBe(200)
    leaving.abort()
  }
})
