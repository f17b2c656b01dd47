import { expect, test } from 'bun:test'
import { parseCid } from '@atproto/lex-data'
import { readCar, readCarWithRoot, verifyProofs, verifyRecords, verifyRepo } from '@atproto/repo'
import { signingKey, signUp, unknownDid } from './accounts.ts'
import { createOp, deleteOp, notes, strangeCid, updateOp } from './records.ts'
import { exported, verifiedCar } from './repos.ts'
import { expectOutcome, ok, pages, query } from './xrpc.ts'

const alice = await signUp()
const did = alice.did
const key = await signingKey(did)
const created = await ok(alice.apply(Array.from({ length: 150 }, (_, n) => createOp(`k${n}`))))
const changed = await ok(alice.apply([updateOp('k0'), deleteOp('k1')]))
const contents = Object.fromEntries(created.results.map(({ cid }, n) => [`${notes}/k${n}`, cid]))
const retired = [contents[`${notes}/k0`], contents[`${notes}/k1`], created.commit.cid]
contents[`${notes}/k0`] = changed.results[0].cid
delete contents[`${notes}/k1`]

const cidsOf = (blocks) => blocks.cids().map(String).sort()
const proofOf = (rkey, collection = notes) => ok(query('sync.getRecord', { did, collection, rkey }))

async function proves(proof, rkey, cid, collection = notes) {
  const { verified } = await verifyProofs(proof, [{ collection, rkey, cid: cid && parseCid(cid) }], did, key)
  return verified.length === 1
}

test("an export holds exactly the current records, under the head, signed by the DID's key", async () => {
  const repo = await exported(did)
  expect(repo.contents).toEqual(contents)
  expect({ cid: repo.root, rev: repo.commit.rev }).toEqual(await alice.head())
})

test('an export holds nothing that was deleted or replaced', async () => {
  expect(cidsOf((await exported(did)).blocks)).not.toContainAnyValues(retired)
})

test('an export since a revision is small, and brings a copy of that revision up to date', async () => {
  const bob = await signUp()
  await ok(bob.apply(Array.from({ length: 100 }, (_, n) => createOp(`k${n}`))))
  const copy = await exported(bob.did)
  await ok(bob.create())
  await ok(bob.apply([updateOp('k3'), deleteOp('k70')]))
  const diff = await readCarWithRoot(
    await ok(query('sync.getRepo', { did: bob.did, since: copy.commit.rev })),
  )
  expect(String(diff.root)).toBe((await bob.head()).cid)
  expect(cidsOf(diff.blocks)).not.toContain(copy.contents[`${notes}/k50`])
  expect(diff.blocks.size).toBeLessThan(copy.blocks.size / 2)
  copy.blocks.addMap(diff.blocks)
  const { creates } = await verifyRepo(copy.blocks, diff.root, bob.did, await signingKey(bob.did), {
    ensureLeaves: true,
  })
  expect(creates).toHaveLength(100)
})

test('an export since the head names the head and holds no blocks', async () => {
  const { cid, rev } = await alice.head()
  const { roots, blocks } = await readCar(await ok(query('sync.getRepo', { did, since: rev })))
  expect(roots.map(String)).toEqual([cid])
  expect(blocks.size).toBe(0)
})

test('a proof shows that a record is there, and holds that record alone', async () => {
  for (const rkey of ['k0', 'k77', 'k149']) {
    const proof = await proofOf(rkey)
    expect(await proves(proof, rkey, contents[`${notes}/${rkey}`])).toBe(true)
    expect(await proves(proof, rkey, null)).toBe(false)
    expect((await verifyRecords(proof, did, key)).map((record) => record.rkey)).toEqual([rkey])
    expect(String((await readCarWithRoot(proof)).root)).toBe((await alice.head()).cid)
  }
})

test('a proof shows that a record is not there', async () => {
  for (const rkey of ['k1', 'a', 'k50x', 'z'])
    expect(await proves(await proofOf(rkey), rkey, null)).toBe(true)
  const collection = 'com.example.unused'
  expect(await proves(await proofOf('k0', collection), 'k0', null, collection)).toBe(true)
})

test('getBlocks serves the commit, nodes and records that were asked for, without a root', async () => {
  const repo = await exported(did)
  const cids = [repo.root, String(repo.commit.data), contents[`${notes}/k5`]]
  for (const wanted of [cids, cids.slice(2)]) {
    const { roots, blocks } = await readCar(await ok(query('sync.getBlocks', { did, cids: wanted })))
    expect(roots).toEqual([])
    expect(cidsOf(blocks)).toEqual(wanted.toSorted())
  }
})

test("getBlocks refuses when a block is unknown, deleted or another account's", async () => {
  const bobs = await ok((await signUp()).create())
  for (const missing of [strangeCid, retired[1], bobs.cid]) {
    const cids = [contents[`${notes}/k5`], missing]
    await expectOutcome(query('sync.getBlocks', { did, cids }), '400 InvalidRequest')
  }
})

test("a repo's status is active, at the latest revision", async () => {
  expect(await ok(query('sync.getRepoStatus', { did }))).toEqual({
    did,
    active: true,
    rev: (await alice.head()).rev,
  })
})

test('listRepos pages through each repo once, with its head', async () => {
  const others = await Promise.all([signUp(), signUp()])
  expect((await ok(query('sync.listRepos', { limit: 2 }))).repos).toHaveLength(2)
  const count = (await pages('sync.listRepos', { limit: 1000 }, 'repos')).flat().length
  const repos = (await pages('sync.listRepos', { limit: Math.ceil(count / 3) }, 'repos')).flat()
  expect(new Set(repos.map((repo) => repo.did)).size).toBe(repos.length)
  for (const account of [alice, ...others]) {
    const { cid, rev } = await account.head()
    expect(repos).toContainEqual({ did: account.did, head: cid, rev, active: true })
  }
})

test('the deprecated getHead and getCheckout agree with their successors', async () => {
  expect(await ok(query('sync.getHead', { did }))).toEqual({ root: (await alice.head()).cid })
  expect((await verifiedCar(await ok(query('sync.getCheckout', { did })), did)).contents).toEqual(contents)
})

test('blocks are served under the media type of CAR files', async () => {
  const calls = {
    getRepo: {},
    getCheckout: {},
    getRecord: { collection: notes, rkey: 'k0' },
    getBlocks: { cids: contents[`${notes}/k0`] },
  }
  for (const [method, params] of Object.entries(calls)) {
    const { headers } = await query(`sync.${method}`, { did, ...params })
    expect(headers.get('content-type'), method).toBe('application/vnd.ipld.car')
  }
})

test.each([
  ['getRepo', {}],
  ['getCheckout', {}],
  ['getHead', {}],
  ['getLatestCommit', {}],
  ['getRepoStatus', {}],
  ['listBlobs', {}],
  ['getRecord', { collection: notes, rkey: 'a' }],
  ['getBlocks', { cids: strangeCid }],
  ['getBlob', { cid: strangeCid }],
])('%s takes only the DID of a repo that is here', async (method, params) => {
  await expectOutcome(query(`sync.${method}`, { did: unknownDid, ...params }), '400 RepoNotFound')
  await expectOutcome(query(`sync.${method}`, { did: alice.handle, ...params }), '400 InvalidRequest')
})
