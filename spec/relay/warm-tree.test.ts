import { afterAll, beforeAll, expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { cidForCbor } from '@atproto/lex-data'
import { draftCommit } from '../../runtime/repo/commit.ts'
import { type Repo, repoOf } from '../../runtime/repo/repos.ts'
import { WarmTree } from '../../runtime/repo/tree.ts'
import { Database } from '../../runtime/store/database.ts'
import { notes, type OwnRelay, ok, ownRelay, writeOf } from './client.ts'

let relay: OwnRelay
let repo: Repo
let database: Database['Service']

beforeAll(async () => {
  relay = await ownRelay()
  const account = await relay.signUp()
  await ok(account.apply(Array.from({ length: 200 }, (_, n) => writeOf('create', `k${n}`, { n }))))
  repo = await relay.run(repoOf(account.did))
  database = await relay.run(Database.useSync((db) => db))
})
afterAll(() => relay[Symbol.asyncDispose]())

test('a warm tree reads no node twice', async () => {
  const read = []
  const reader = {
    all(query) {
      read.push(Buffer.from(query.values.at(-1)).toString('hex'))
      return database.all(query)
    },
  }
  const warm = new WarmTree()
  let at = repo
  for (let step = 0; step < 100; step++) {
    const n = (step * 37) % 200
    const cid = await cidForCbor(encode({ $type: notes, n }))
    const change = [
      { path: `${notes}/k${n}`, prev: cid, cid: null },
      { path: `${notes}/k${n}`, prev: cid, cid: await cidForCbor(encode({ step })) },
      { path: `${notes}/k${n}-more`, prev: null, cid },
    ][step % 3]
    const { tree } = await draftCommit(warm.at(at, reader), repo.did, repo.rev, [change])
    at = { ...at, head: `head ${step}` }
    warm.advance(at.head, tree, 1)
  }
  expect(read.length).toBeGreaterThan(10)
  expect(read).toEqual([...new Set(read)])
})

test('a warm tree starts afresh after some hundreds of writes, which bounds its memory', () => {
  const warm = new WarmTree()
  const tree = warm.at(repo, database)
  warm.advance(repo.head, tree, 100)
  expect(warm.at(repo, database)).toBe(tree)
  warm.advance(repo.head, tree, 9000)
  expect(warm.at(repo, database)).not.toBe(tree)
})

test('a warm tree is not used for a head that somebody else moved', async () => {
  const other = await relay.run(repoOf((await relay.signUp()).did))
  const warm = new WarmTree()
  const tree = warm.at(repo, database)
  expect(warm.at({ ...other, id: repo.id }, database)).not.toBe(tree)
})
