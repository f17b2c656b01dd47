import { afterAll, beforeAll, expect, test } from 'bun:test'
import { decode } from '@atproto/lex-cbor'
import { readCarWithRoot, WriteOpAction } from '@atproto/repo'
import fc from 'fast-check'
import { importRepo } from '../../actors/relay/migration.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { collectRepos } from '../../runtime/repo/repos.ts'
import { exportedKeys, notes, ok, outcome, subscribe, verifiedKeys } from '../relay/client.ts'
import { blocksIn, creation, numbered, relayWithDirectory, repoOf, traveller } from './traveller.ts'

let relay: Awaited<ReturnType<typeof relayWithDirectory>>
beforeAll(async () => {
  relay = await relayWithDirectory()
})
afterAll(() => relay[Symbol.asyncDispose]())

const exported = (person) => ok(person.get('sync.getRepo', { did: person.did }))

async function treeRootIn(car: Uint8Array) {
  const { root, blocks } = await readCarWithRoot(car)
  return String(decode(blocks.get(root)).data)
}

/** Past HTTP, which would join the chunks as it pleased. */
const importChunks = async ({ did }, chunks) => relay.run(importRepo(await relay.account(did), chunks))

async function* cut(car: Uint8Array, sizes: number[]) {
  for (let [at, turn] = [0, 0]; at < car.length; at += sizes[turn++ % sizes.length])
    yield car.slice(at, at + sizes[turn % sizes.length])
}

const records = fc.uniqueArray(
  fc.record({
    collection: fc.constantFrom(notes, 'com.example.notes', 'org.example.other'),
    rkey: fc.stringMatching(/^[a-cA][a-c0-9:~._-]{0,6}$/),
    // Few values, so that keys share records.
    text: fc.constantFrom('', 'a', 'ünïcödé', '\ufeffmarked', 'x'.repeat(300)),
  }),
  { selector: ({ collection, rkey }) => `${collection}/${rkey}`, maxLength: 80, size: 'max' },
)
const chunkSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 5000 })), {
  minLength: 1,
})

test('any repo, in any order of blocks and any chunks, imports to the same root and takes further writes', async () => {
  const person = await traveller(relay)
  const signingKey = await person.arrive()
  const holds = fc.asyncProperty(records, chunkSizes, fc.gen(), async (entries, sizes, draw) => {
    const writes = entries.map(({ collection, rkey, text }) => creation(rkey, { text }, collection))
    const { repo, root, blocks } = await repoOf(person, writes)
    const shuffled = draw(fc.shuffledSubarray, blocks, { minLength: blocks.length })
    await importChunks(person, cut(carOf(root, shuffled), sizes))
    await relay.run(collectRepos)
    expect(await treeRootIn(await exported(person))).toBe(String(repo.commit.data))

    await ok(person.put('later'))
    const later = creation('later', { $type: notes, rkey: 'later' })
    const car = await exported(person)
    expect(await treeRootIn(car)).toBe(String((await repo.applyWrites(later, person.key)).commit.data))
    expect(await verifiedKeys(car, person.did, signingKey)).toHaveLength(writes.length + 1)
  })
  await fc.assert(holds, { seed: 7, numRuns: 15 })
})

test("an arriving repo keeps its old host's commit, and verifies under the new key once it is activated", async () => {
  const person = await traveller(relay)
  const { repo, root, car } = await repoOf(person, numbered(30))
  await ok(person.importCar(car))
  expect(await ok(person.get('server.checkAccountStatus'))).toMatchObject({
    activated: false,
    repoCommit: String(root),
    indexedRecords: 30,
  })
  expect(await outcome(person.put('early'))).toBe('401 AccountDeactivated')

  const signingKey = await person.arrive()
  expect(await exportedKeys(person, signingKey)).toHaveLength(30)
  await expect(exportedKeys(person, person.key.id)).rejects.toThrow()
  using firehose = await subscribe(relay.url, 0)
  const sync = await firehose.until(({ type, did }) => type === '#sync' && did === person.did)
  expect(sync.rev > repo.commit.rev).toBe(true)
  const types = firehose.events.filter(({ did }) => did === person.did).map(({ type }) => type)
  expect(types).toEqual(['#identity', '#account', '#sync'])
})

test('a block that comes twice, or that the tree does not use, is passed over', async () => {
  const person = await traveller(relay)
  const { root, blocks } = await repoOf(person, numbered(5))
  const unused = (await repoOf(person, [creation('unused')])).blocks
  await ok(person.importCar(carOf(root, [...blocks, ...unused, ...blocks])))
  expect((await readCarWithRoot(await exported(person))).blocks.size).toBe(blocks.length)
})

test('a CAR of what changed since a revision completes an earlier import, and is refused without it', async () => {
  const person = await traveller(relay)
  const { repo, car } = await repoOf(person, numbered(60))
  const removal = { action: WriteOpAction.Delete, collection: notes, rkey: 'note7' }
  const change = await repo.formatCommit([creation('added'), removal], person.key)
  const since = carOf(change.cid, blocksIn(change.newBlocks))
  expect((await person.importCar(since)).body.message).toMatch(/is missing/)
  await ok(person.importCar(car))
  await ok(person.importCar(since))
  await relay.run(collectRepos)
  const keys = await exportedKeys(person, person.key.id)
  expect([keys.length, keys.includes('added'), keys.includes('note7')]).toEqual([60, true, false])
})

test('a write during an import is kept, and the import is refused', async () => {
  const person = await traveller(relay)
  const signingKey = await person.arrive()
  const { car } = await repoOf(person, numbered(20))
  async function* withWriteHalfway() {
    yield car.subarray(0, 500)
    await ok(person.put('meanwhile'))
    yield car.subarray(500)
  }
  await expect(importChunks(person, withWriteHalfway())).rejects.toMatchObject({ code: 'ConcurrentWrite' })
  expect(await exportedKeys(person, signingKey)).toEqual(['meanwhile'])
})

test('an older backup restores under a later revision, which the firehose is told', async () => {
  const person = await traveller(relay)
  const signingKey = await person.arrive()
  await ok(person.put('kept'))
  const backup = await exported(person)
  const { commit } = await ok(person.put('regretted'))
  await ok(person.importCar(backup))
  expect(await exportedKeys(person, signingKey)).toEqual(['kept'])
  using firehose = await subscribe(relay.url, 0)
  await firehose.until(({ type, did, rev }) => type === '#sync' && did === person.did && rev > commit.rev)
  const gained = await ok(person.get('sync.getRepo', { did: person.did, since: commit.rev }))
  expect(await verifiedKeys(gained, person.did, signingKey)).toEqual(['kept'])
})

test('the blobs of imported records are listed until they come, and a broken reference stops nothing', async () => {
  const person = await traveller(relay)
  const upload = (to) => ok(to.send('repo.uploadBlob', 'a picture', { 'content-type': 'text/plain' }))
  const cid = (await upload(await relay.signUp())).blob.ref.$link
  const writes = [
    creation('legacy', { image: { cid, mimeType: 'text/plain' } }),
    creation('broken', {
      image: { cid: 'nonsense', mimeType: 'text/plain' },
      other: { $type: 'blob', ref: 7 },
    }),
  ]
  await ok(person.importCar((await repoOf(person, writes)).car))
  const missing = async () => (await ok(person.get('repo.listMissingBlobs'))).blobs.map((blob) => blob.cid)
  expect(await missing()).toEqual([cid])
  await upload(person)
  expect(await missing()).toEqual([])
})
