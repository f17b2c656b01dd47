import { expect, test } from 'bun:test'
import { decode, encode } from '@atproto/lex-cbor'
import { cidForCbor, decodeCid } from '@atproto/lex-data'
import { jsonToLex } from '@atproto/lex-json'
import { MemoryBlockstore, MST, readCarWithRoot } from '@atproto/repo'
import fc from 'fast-check'
import { IDLE_PERIOD } from '../../runtime/host/host.ts'
import { repoOf, treeRootOf } from '../../runtime/repo/repos.ts'
import { sql } from '../../runtime/store/database.ts'
import { exportedKeys, notes, ok, ownRelay, writeOf } from './client.ts'

const key = fc.nat(59).map((n) => `k${n}`)
// Few values, so that one record often stands under several keys.
const value = fc.record({ size: fc.nat(3), blob: fc.option(fc.nat(2), { freq: 2 }) })
const put = fc.record({ kind: fc.constant('put'), key, value })
const edit = fc.oneof(
  { weight: 12, arbitrary: put },
  { weight: 6, arbitrary: fc.record({ kind: fc.constant('delete'), pick: fc.nat() }) },
  { weight: 4, arbitrary: fc.record({ kind: fc.constant('move'), pick: fc.nat(), key }) },
  { weight: 1, arbitrary: fc.constant({ kind: 'empty' }) },
)
const step = fc.record({
  before: fc.constantFrom('warm', 'warm', 'warm', 'warm', 'idle', 'idle', 'restart'),
  edits: fc.array(edit, { maxLength: 20, size: 'max' }),
})

/** Applies edits to the model, and gives the writes that ask the same of the relay. */
function writesFor(model: Map<string, object>, edits, blobs) {
  const writes = []
  const set = (rkey: string, record: object) => {
    writes.push(writeOf(model.has(rkey) ? 'update' : 'create', rkey, record))
    model.set(rkey, record)
  }
  const drop = (rkey: string) => model.delete(rkey) && writes.push(writeOf('delete', rkey))
  for (const { kind, key, value, pick } of edits) {
    const picked = [...model.keys()][pick % model.size]
    const record = model.get(picked)
    if (kind === 'put') set(key, { $type: notes, text: 'x'.repeat(value.size), file: blobs[value.blob] })
    if (kind === 'empty') [...model.keys()].forEach(drop)
    if (record) drop(picked)
    if (record && kind === 'move') set(key, record)
  }
  return writes
}

async function fromScratch(model: Map<string, object>) {
  let tree = await MST.create(new MemoryBlockstore())
  let recordBytes = 0
  for (const [rkey, record] of model) {
    const bytes = encode(jsonToLex(JSON.parse(JSON.stringify(record))))
    recordBytes += bytes.length
    tree = await tree.add(`${notes}/${rkey}`, await cidForCbor(bytes))
  }
  const { root, blocks } = await tree.getUnstoredBlocks()
  return { root: String(root), nodes: blocks.cids().map(String).sort(), recordBytes }
}

async function inverted(car: Uint8Array, ops) {
  const { root, blocks } = await readCarWithRoot(car)
  let tree = MST.load(new MemoryBlockstore(blocks), decode(blocks.get(root)).data)
  for (const { action, path, prev } of ops) {
    if (action === 'create') tree = await tree.delete(path)
    else tree = await (action === 'update' ? tree.update(path, prev) : tree.add(path, prev))
    // The library's emptied tree keeps its height, which a canonical tree does not.
    if ((await tree.getEntries()).length === 0) tree = await MST.create(tree.storage)
  }
  return String(await tree.getPointer())
}

async function expectSound(relay, did: string, model: Map<string, object>, previousRoot: string) {
  const repo = await relay.run(repoOf(did))
  const nodes = await relay.rows(sql`SELECT cid FROM nodes WHERE repo = ${repo.id}`)
  expect({
    root: String(treeRootOf(repo)),
    nodes: nodes.map(({ cid }) => String(decodeCid(cid))).sort(),
    recordBytes: repo.recordBytes,
  }).toEqual(await fromScratch(model))

  const blobs = await relay.rows(sql`SELECT cid, size, held_until AS held FROM blobs WHERE did = ${did}`)
  expect(repo.blobBytes).toBe(blobs.reduce((sum, { size }) => sum + size, 0))
  const uses = [...model].flatMap(([rkey, { file }]) => (file ? [`${notes}/${rkey} ${file.ref.$link}`] : []))
  const refs = await relay.rows(sql`SELECT path, cid FROM blob_refs WHERE repo = ${repo.id}`)
  expect(refs.map(({ path, cid }) => `${path} ${cid}`).sort()).toEqual(uses.sort())
  const used = new Set(refs.map(({ cid }) => cid))
  expect(new Set(blobs.filter(({ cid, held }) => !held || used.has(cid)).map(({ cid }) => cid))).toEqual(used)

  const [{ body }] = await relay.rows(
    sql`SELECT body FROM events WHERE did = ${did} ORDER BY seq DESC LIMIT 1`,
  )
  const event = decode(body)
  expect([event.rev, String(event.prevData)]).toEqual([repo.rev, previousRoot])
  for (const ops of [event.ops, event.ops.toReversed()])
    expect(await inverted(event.blocks, ops)).toBe(previousRoot)
  return String(treeRootOf(repo))
}

test('any batches, on a warm tree or a cold one, leave the canonical tree, exact counts and commits that invert', async () => {
  await using relay = await ownRelay()
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 8 }), async (steps) => {
    const account = await relay.signUp()
    const model = new Map<string, object>()
    const blobs = []
    let { root } = await fromScratch(model)
    for (const { before, edits } of steps) {
      if (before === 'idle') await relay.advance(2 * IDLE_PERIOD)
      if (before === 'restart') await relay.restart()
      const kept = await relay.rows(sql`SELECT cid FROM blobs WHERE did = ${account.did}`)
      for (const n of [0, 1, 2]) {
        if (!kept.some(({ cid }) => cid === blobs[n]?.ref.$link))
          blobs[n] = (await ok(account.upload('b'.repeat(n + 1)))).blob
      }
      await ok(account.apply(writesFor(model, edits, blobs)))
      root = await expectSound(relay, account.did, model, root)
    }
    expect(await exportedKeys(account)).toEqual([...model.keys()].sort())
  })
  await fc.assert(property, { seed: 1, numRuns: 6, endOnFailure: true })
})

test('a tall tree that is emptied and refilled, in one commit or in two, is canonical', async () => {
  await using relay = await ownRelay()
  const account = await relay.signUp()
  const model = new Map<string, object>()
  let { root } = await fromScratch(model)
  const fill = (count: number) =>
    Array.from({ length: count }, (_, n) => ({ kind: 'put', key: `of${count}-${n}`, value: { size: 1 } }))
  const empty = { kind: 'empty' }
  for (const edits of [fill(150), [empty], fill(1), fill(120), [empty, ...fill(2)]]) {
    await ok(account.apply(writesFor(model, edits, [])))
    root = await expectSound(relay, account.did, model, root)
  }
})
