import { afterAll, beforeAll, expect, test } from 'bun:test'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { readCarWithRoot } from '@atproto/repo'
import fc from 'fast-check'
import { repoOf } from '../../runtime/repo/repos.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { exportedKeys, notes, type OwnRelay, ok, ownRelay, writeOf } from '../relay/client.ts'

let relay: OwnRelay
beforeAll(async () => {
  relay = await ownRelay()
})
afterAll(() => relay[Symbol.asyncDispose]())

const change = (statement) => relay.run(transact(statement))
const flipped = (bytes: Uint8Array, at: number) => bytes.with(at, bytes.at(at) ^ 1)

/** An account with `count` records, whose tree is not in memory. */
async function accountWith(count: number) {
  const person = await relay.signUp()
  // As names these sort one way, and as keys the other.
  const collections = [notes, `${notes}.reply`]
  const writes = Array.from({ length: count }, (_, n) => ({
    ...writeOf('create', `k${n}`, { n }),
    collection: collections[n % 2],
  }))
  await ok(person.apply(writes))
  await relay.restart()
  return { ...person, ...(await relay.run(repoOf(person.did))) }
}

async function damageNodes(id: number, at: number) {
  for (const { cid, bytes } of await relay.rows(sql`SELECT cid, bytes FROM nodes WHERE repo = ${id}`))
    await change(
      sql`UPDATE nodes SET bytes = ${flipped(bytes, at % bytes.length)} WHERE repo = ${id} AND cid = ${cid}`,
    )
}

test('a write mends damaged or lost nodes from the records, whatever the shape of the tree', () =>
  fc.assert(
    fc.asyncProperty(fc.nat(200), fc.option(fc.nat(), { freq: 3 }), async (count, at) => {
      const person = await accountWith(count)
      await (at === null
        ? change(sql`DELETE FROM nodes WHERE repo = ${person.id}`)
        : damageNodes(person.id, at))
      await ok(person.put('after'))
      expect(await exportedKeys(person)).toHaveLength(count + 1)
      expect(relay.logs().join()).toMatch(
        /its node \w+ is (missing|not what its CID says). It has been mended/,
      )
    }),
    {
      seed: 3,
      numRuns: 6,
      endOnFailure: true,
      examples: [
        [0, 0],
        [200, 60],
      ],
    },
  ))

test('a write mends a damaged commit from the firehose', async () => {
  const person = await accountWith(3)
  await change(
    sql`UPDATE repos SET commit_block = ${flipped(person.commitBlock, -20)} WHERE id = ${person.id}`,
  )
  await ok(person.put('after'))
  expect(await exportedKeys(person)).toHaveLength(4)
})

test('damage past mending is named, nothing is signed over it, and a backup brings the repo back', async () => {
  const [person, other] = [await accountWith(9), await relay.signUp()]
  const backup = await ok(person.get('sync.getRepo', { did: person.did }))
  await damageNodes(person.id, 40)
  await change(sql`DELETE FROM records WHERE repo = ${person.id} AND rkey = 'k2'`)

  const { status, body } = await person.put('refused')
  expect([status, body.error, body.message]).toEqual([
    503,
    'StorageFailure',
    expect.stringContaining('Import a backup'),
  ])
  expect((await relay.run(repoOf(person.did))).head).toBe(person.head)
  await expect(readCarWithRoot(await ok(person.get('sync.getRepo', { did: person.did })))).rejects.toThrow()
  await ok(other.put('unharmed'))

  await ok(person.send('repo.importRepo', backup, { 'content-type': 'application/vnd.ipld.car' }))
  await ok(person.put('after'))
  expect(await exportedKeys(person)).toHaveLength(10)
})

test('a damaged record is named and never served, and can be written over', async () => {
  const person = await accountWith(4)
  const where = sql`WHERE repo = ${person.id} AND rkey = 'k0'`
  const [{ bytes }] = await relay.rows(sql`SELECT bytes FROM records ${where}`)
  await change(sql`UPDATE records SET bytes = ${flipped(bytes, 3)} ${where}`)
  const at = { repo: person.did, collection: notes }
  for (const read of [
    person.get('repo.getRecord', { ...at, rkey: 'k0' }),
    person.get('repo.listRecords', at),
  ]) {
    const { status, body } = await read
    expect([status, body.message]).toEqual([
      503,
      expect.stringContaining(`${notes}/k0 is not what its CID says`),
    ])
  }
  await ok(person.get('repo.getRecord', { ...at, rkey: 'k2' }))
  await ok(person.put('k0', { again: true }))
  expect(await exportedKeys(person)).toHaveLength(4)
})

test.each([
  ['small', 1000, 503],
  ['large', 3_000_000, 'broken off'],
])(
  'a %s blob that is damaged never arrives whole, and uploading it again mends it',
  async (_, size, fate) => {
    const [person, content] = [await relay.signUp(), new Uint8Array(size)]
    const { blob } = await ok(person.upload(content))
    await ok(person.put('picture', { blob }))
    const [{ file }] = await relay.rows(sql`SELECT file FROM blobs WHERE did = ${person.did}`)
    const path = join(relay.folder, 'blobs', file.slice(0, 2), file)
    writeFileSync(path, flipped(readFileSync(path), 7))
    const download = () => person.get('sync.getBlob', { did: person.did, cid: blob.ref.$link })
    expect((await download().catch(() => ({ status: 'broken off' }))).status).toBe(fate)
    await ok(person.upload(content))
    expect(Buffer.compare(await ok(download()), content)).toBe(0)
  },
)
