import { afterAll, beforeAll, expect, test } from 'bun:test'
import { createHash } from 'node:crypto'
import { encode } from '@atproto/lex-cbor'
import { createCid } from '@atproto/lex-data'
import { mstUtil } from '@atproto/repo'
import fc from 'fast-check'
import { limits } from '../../runtime/limits.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { collectRepos } from '../../runtime/repo/repos.ts'
import { notes, ok } from '../relay/client.ts'
import { tablesOf } from '../relay/stored.ts'
import { creation, newKey, numbered, relayWithDirectory, repoOf, traveller } from './traveller.ts'

let relay: Awaited<ReturnType<typeof relayWithDirectory>>
let person: Awaited<ReturnType<typeof traveller>>
let good: Awaited<ReturnType<typeof repoOf>>
/** Paths in order, by their layer in a tree. */
const layers: string[][] = [[], [], []]

beforeAll(async () => {
  relay = await relayWithDirectory()
  person = await traveller(relay)
  await ok(person.importCar((await repoOf(person, [creation('earlier')])).car))
  good = await repoOf(person, numbered(12))
  for (let index = 100; index < 200; index++)
    layers[await mstUtil.leadingZerosOnHash(`${notes}/${index}`)]?.push(`${notes}/${index}`)
})
afterAll(() => relay[Symbol.asyncDispose]())

async function expectRefused(car: Uint8Array, why: RegExp) {
  await relay.run(collectRepos)
  const before = await tablesOf(relay)
  const { status, body } = await person.importCar(car)
  expect([status, body.message]).toEqual([400, expect.stringMatching(why)])
  await relay.run(collectRepos)
  expect(await tablesOf(relay)).toEqual(before)
}

/** A CAR whose tree is whatever `build` makes of raw blocks, under a good signature. */
async function handMade(build, { codec = 0x71, ...fields } = {}) {
  const blocks = []
  function put(value, code = 0x71) {
    const bytes = value instanceof Uint8Array ? value : encode(value)
    const cid = createCid(code, 0x12, new Uint8Array(createHash('sha256').update(bytes).digest()))
    blocks.push({ cid: cid.bytes, bytes })
    return cid
  }
  const entry = (path: string, more = {}) => ({ p: 0, k: Buffer.from(path), v: put({}), t: null, ...more })
  const leaf = (path: string, more = {}) => put({ l: null, e: [entry(path, more)] })
  const data = build({ put, entry, leaf })
  const unsigned = { did: person.did, version: 3, rev: good.repo.commit.rev, prev: null, data, ...fields }
  return carOf(put({ ...unsigned, sig: await person.key.sign(encode(unsigned)) }, codec), blocks)
}

const oneRecord = (record) => handMade(({ put, leaf }) => leaf(layers[0][0], { v: put(record) }))
const oneLeaf = ({ leaf }) => leaf(layers[0][0])
const seeded = { seed: 11, numRuns: 25 }

test('a CAR that is cut anywhere is refused', () =>
  fc.assert(
    fc.asyncProperty(fc.nat(good.car.length - 1), (at) =>
      expectRefused(good.car.subarray(0, at), /ends too soon|is missing|not a commit/),
    ),
    seeded,
  ))

test('a CAR with any bit flipped is refused', () =>
  fc.assert(
    fc.asyncProperty(fc.nat(good.car.length - 1), fc.nat(7), (at, bit) =>
      expectRefused(good.car.with(at, good.car[at] ^ (1 << bit)), /not a whole repo/),
    ),
    seeded,
  ))

test('a CAR that lacks any one block is refused', async () => {
  for (const index of good.blocks.keys())
    await expectRefused(carOf(good.root, good.blocks.toSpliced(index, 1)), /is missing|not a commit/)
})

test('a flaw at the end of a long repo leaves none of what was stored before it', async () => {
  const last = creation('z', { text: 'x'.repeat(limits.recordBytes) })
  await expectRefused((await repoOf(person, [...numbered(500), last])).car, /note\/z is over 1000000 bytes/)
})

const nested = (levels: number) => (levels === 1 ? {} : { in: nested(levels - 1) })

const flaws: Array<[string, RegExp, () => Promise<Uint8Array>]> = [
  ['another DID', /holds the repo of/, () => handMade(oneLeaf, { did: `did:plc:${'a'.repeat(24)}` })],
  ['a foreign signature', /not signed by/, async () => (await repoOf({ ...person, key: newKey() }, [])).car],
  ['a commit of another version', /version 3/, () => handMade(oneLeaf, { version: 2 })],
  ['a commit under a raw CID', /root/, () => handMade(oneLeaf, { codec: 0x55 })],
  ['a revision that nothing could follow', /revision/, () => handMade(oneLeaf, { rev: 'jzzzzzzzzzzzz' })],
  ['an oversize block', /block of over/, () => oneRecord({ text: 'x'.repeat(limits.commitBytes) })],
  ['a record that is no map', /CBOR map/, () => oneRecord([1])],
  ['a record nested too deep', /nested at most/, () => oneRecord(nested(limits.nesting + 1))],
  ['a record with a number spelled long', /CBOR/, () => oneRecord(Uint8Array.fromHex('a161611801'))],
  ['a record with bytes after its end', /CBOR/, () => oneRecord(Uint8Array.fromHex('a000'))],
  ['a malformed key', /malformed/, () => handMade(({ leaf }) => leaf('no-collection'))],
  ['a node with a field too many', /not a node/, () => handMade(({ leaf }) => leaf(layers[0][0], { z: 1 }))],
  [
    'a node with its fields out of order',
    /not a node/,
    () => handMade(({ put }) => put(Uint8Array.fromHex('a2616cf6616580'))),
  ],
  [
    'a prefix that is not shared',
    /not where/,
    () => handMade(({ put, entry }) => put({ l: null, e: layers[0].slice(0, 2).map((path) => entry(path)) })),
  ],
  [
    'an empty node above the tree',
    /not where/,
    () => handMade(({ put, leaf }) => put({ l: leaf(layers[0][0]), e: [] })),
  ],
  [
    'a layer that is skipped',
    /not where/,
    () => handMade(({ leaf }) => leaf(layers[2][0], { t: leaf(layers[0].at(-1)) })),
  ],
  [
    'a node that is repeated in the tree',
    /out of order/,
    () =>
      handMade(({ put, entry, leaf }) => {
        const twice = leaf(layers[0][0])
        return put({ l: twice, e: [entry(layers[1].at(-1), { t: twice })] })
      }),
  ],
]

test.each(flaws)('%s is refused, and nothing is left of it', async (_, why, make) => {
  await expectRefused(await make(), why)
})

test.each([
  ['keys out of order', 'a2616201616101'],
  ['a fraction', 'a16161fb3ff8000000000000'],
])('a record with %s is kept as it was signed, and can be read', async (_, hex) => {
  await ok(person.importCar(await oneRecord(Uint8Array.fromHex(hex))))
  const [repo, rkey] = [person.did, layers[0][0].split('/')[1]]
  expect((await ok(person.get('sync.getRepo', { did: repo }))).toHex()).toContain(hex)
  await person.arrive()
  expect((await ok(person.get('repo.getRecord', { repo, collection: notes, rkey }))).value).toHaveProperty(
    'a',
  )
  expect((await ok(person.get('repo.listRecords', { repo, collection: notes }))).records).toHaveLength(1)
})

test('a CAR made in the same way with no flaw is taken', async () => {
  await ok(person.importCar(await oneRecord(nested(limits.nesting))))
})
