import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { setTier, warnOfFullStorage } from '../../runtime/accounts/tiers.ts'
import { mailServer, outboxOf, sendingBy } from '../mail/inbox.ts'
import { creation, relayWithDirectory, repoOf, traveller } from '../moving/traveller.ts'
import { exportedKeys, notes, ok, outcome, ownRelay } from '../relay/client.ts'
import { blobFilesOf } from '../relay/stored.ts'

const tiers = { default: 10_000, small: 1000 }
const FULL = '413 StorageFull'

/** A record of exactly so many bytes, from 300 up. */
function sized(bytes: number) {
  const withText = (length: number) => ({ $type: notes, text: 'x'.repeat(length) })
  return withText(bytes - (encode(withText(256)).length - 256))
}

const moveTo = async (relay, { did }, tier: string) => relay.run(setTier((await relay.account(did)).id, tier))

test('records and blobs together may reach the cap, and not pass it by a byte', async () => {
  await using relay = await ownRelay({ settings: { tiers } })
  const alice = await relay.signUp()
  await ok(alice.upload('x'.repeat(4000)))
  expect(await outcome(alice.put('big', sized(6001)))).toBe(FULL)
  await ok(alice.put('big', sized(5999)))
  expect([await outcome(alice.upload('ab')), await outcome(alice.upload('a'))]).toEqual([FULL, '200'])
  expect(blobFilesOf(relay)).toHaveLength(2)
})

test('over the cap, reading, shrinking, deleting and exporting still work', async () => {
  await using relay = await ownRelay({ settings: { tiers } })
  const alice = await relay.signUp()
  for (const rkey of ['one', 'two']) await ok(alice.put(rkey, sized(3000)))
  await moveTo(relay, alice, 'small')
  expect([await outcome(alice.put('three')), await outcome(alice.upload('a'))]).toEqual([FULL, FULL])
  await ok(alice.get('repo.getRecord', { repo: alice.did, collection: notes, rkey: 'one' }))
  expect(await exportedKeys(alice)).toEqual(['one', 'two'])
  await ok(alice.put('one', sized(2000)))
  for (const rkey of ['one', 'two']) await ok(alice.remove(rkey))
  await ok(alice.put('three'))
  await expect(moveTo(relay, alice, 'constructor')).rejects.toThrow('one of: default, small')
})

test('an import is held to the cap', async () => {
  await using relay = await relayWithDirectory({ tiers })
  const person = await traveller(relay)
  const importOf = async (bytes) =>
    outcome(person.importCar((await repoOf(person, [creation('a', sized(bytes))])).car))
  expect([await importOf(10_001), await importOf(10_000)]).toEqual([FULL, '200'])
})

test('the owner is mailed once at 80% and once at 90%, and again after making room', async () => {
  await using relay = await ownRelay({ settings: { tiers } })
  const alice = await relay.signUp()
  const mailed = []
  for (const bytes of [7999, 8000, 8999, 9000, 10_000, 500, 8500]) {
    await ok(alice.put('big', sized(bytes)))
    for (let round = 0; round < 2; round++) await relay.run(warnOfFullStorage)
    mailed.push((await outboxOf(relay)).map(({ subject }) => /\d+/.exec(subject)[0]).join())
  }
  expect(mailed).toEqual(['', '80', '80', '80,90', '80,90', '80,90', '80,90,80'])
})

test('a warning that could not be sent is sent later', async () => {
  let busy = true
  await using smtp = await mailServer({ onRcptTo: (_, __, done) => done(busy ? new Error('Busy') : null) })
  await using relay = await ownRelay({ settings: { tiers, ...sendingBy(smtp.url()).settings } })
  await ok((await relay.signUp()).put('big', sized(9500)))
  await relay.run(warnOfFullStorage)
  busy = false
  await relay.run(warnOfFullStorage)
  expect(smtp.letters).toMatchObject([{ subject: 'Your storage is 90% full' }])
})
