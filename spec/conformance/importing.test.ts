import { expect, test } from 'bun:test'
import { Secp256k1Keypair } from '@atproto/crypto'
import { parseCid } from '@atproto/lex-data'
import { blocksToCarFile } from '@atproto/repo'
import { signUpPlain } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import { arrive, importCar, newIdentity, repoOf, settle } from './identities.ts'
import { cidOf, note, notes, plainBytes } from './records.ts'
import { exported } from './repos.ts'
import { expectOutcome, ok, query } from './xrpc.ts'

const newcomer = async () => arrive(await newIdentity())
const statusOf = (account) => ok(account.ask('server.checkAccountStatus'))
const manyNotes = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`n${index}`, note()]))

test('a later import replaces an earlier one, also once the DID has a new key', async () => {
  const alice = await newcomer()
  const records = manyNotes(500)
  await ok(importCar(alice, (await repoOf(alice, { n0: note(), dropped: note() })).car))
  await ok(settle(alice))
  const { car } = await repoOf(alice, records)
  await ok(importCar(alice, car))
  await ok(alice.call('server.activateAccount'))
  await ok(alice.delete({ rkey: 'n1' }))
  const { contents } = await exported(alice.did)
  expect(Object.keys(contents)).toHaveLength(499)
  expect(contents[`${notes}/n0`]).toBe(await cidOf(records.n0))
  await expectOutcome(alice.get({ rkey: 'dropped' }), '400 RecordNotFound')
})

test('a CAR that is broken imports nothing', async () => {
  const alice = await newcomer()
  const before = await statusOf(alice)
  const records = manyNotes(20)
  const { car, cid, blocks } = await repoOf(alice, records)
  const altered = car.with(-1, car.at(-1) ^ 1)
  for (const broken of [plainBytes(), car.slice(0, -10), altered]) {
    await expectOutcome(importCar(alice, broken), await expected('brokenImport'))
  }
  blocks.delete(parseCid(await cidOf(records.n7)))
  await expectOutcome(importCar(alice, await blocksToCarFile(cid, blocks)), '400 InvalidRequest')
  expect(await statusOf(alice)).toEqual(before)
})

test("another DID's repo, or one that a stranger signed, may be refused", async () => {
  const alice = await newcomer()
  for (const change of [{ did: (await newIdentity()).did }, { key: await Secp256k1Keypair.create() }]) {
    const { car } = await repoOf({ ...alice, ...change }, { one: note() })
    await expectOutcome(importCar(alice, car), await expected('foreignImport'))
  }
})

test('an active account goes back to a backup of its own', async () => {
  using stream = await watchFirehose()
  const alice = await signUpPlain('importRepo')
  await ok(alice.put({ rkey: 'kept' }))
  const backup = await ok(query('sync.getRepo', { did: alice.did }))
  const { commit: latest } = await ok(alice.put({ rkey: 'undone' }))
  const events = await stream.during(alice.did, () => ok(importCar(alice, backup)))
  expect(gist(events).join() || 'silent').toBe(await expected('importWhileActive'))
  for (const { rev } of events) expect(rev > latest.rev).toBe(true)
  expect(Object.keys((await exported(alice.did)).contents)).toEqual([`${notes}/kept`])
  await ok(alice.create())
})
