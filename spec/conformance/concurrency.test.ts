import { expect, test } from 'bun:test'
import { signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { subscribeLive } from './firehose.ts'
import { createOp, keyOf, note, notes, png, uniqueKey, updateOp } from './records.ts'
import { commitOf, exported, inverted } from './repos.ts'
import { ok, outcome, query } from './xrpc.ts'

const alice = await signUp()

const atOnce = (count, act) => Promise.all(Array.from({ length: count }, (_, n) => act(n)))

async function expectOneWinner(write, refusal) {
  const answers = await atOnce(8, write)
  expect((await Promise.all(answers.map(outcome))).sort()).toEqual(['200', ...Array(7).fill(refusal)])
  const { body } = answers.find(({ status }) => status === 200)
  expect(await alice.head()).toEqual(body.commit)
  expect((await ok(alice.get({ rkey: keyOf(body) }))).cid).toBe(body.cid)
}

test('simultaneous writes all land, in one unbroken chain of commits', async () => {
  using stream = await subscribeLive(alice)
  const written = await atOnce(30, () => ok(alice.create()))
  await Promise.all(written.map(stream.commit))
  const events = stream.of(alice.did).filter(({ seq }) => seq > stream.start.seq)
  expect(events).toHaveLength(30)
  let previous = stream.start
  for (const event of events) {
    const before = String((await commitOf(previous)).commit.data)
    expect([event.since, String(event.prevData), await inverted(event)]).toEqual([
      previous.rev,
      before,
      before,
    ])
    expect(event.rev > previous.rev).toBe(true)
    previous = event
  }
  const { root, contents } = await exported(alice.did)
  expect(root).toBe(String(previous.commit))
  for (const record of written) expect(contents[`${notes}/${keyOf(record)}`]).toBe(record.cid)
})

test('of writers that swap the same commit, exactly one wins', async () => {
  const { cid } = await alice.head()
  await expectOneWinner(() => alice.create({ swapCommit: cid }), '400 InvalidSwap')
})

test('of writers that swap the same record, exactly one wins', async () => {
  const record = await ok(alice.create())
  await expectOneWinner(() => alice.put({ rkey: keyOf(record), swapRecord: record.cid }), '400 InvalidSwap')
})

test('of writers that create the same key, exactly one wins', async () => {
  const rkey = uniqueKey()
  await expectOneWinner(() => alice.create({ rkey }), await expected('createOverExistingKey'))
})

test('of simultaneous puts, the one with the latest revision stays', async () => {
  const rkey = uniqueKey()
  const written = await atOnce(8, () => ok(alice.put({ rkey })))
  const latest = written.reduce((a, b) => (a.commit.rev > b.commit.rev ? a : b))
  expect((await ok(alice.get({ rkey }))).cid).toBe(latest.cid)
})

test('a refused write does no harm to those beside it', async () => {
  const keys = Array.from({ length: 12 }, uniqueKey)
  await atOnce(12, (n) => alice.apply([createOp(keys[n]), n % 2 ? updateOp(uniqueKey()) : createOp()]))
  const { contents } = await exported(alice.did)
  expect(keys.filter((rkey) => contents[`${notes}/${rkey}`])).toEqual(keys.filter((_, n) => n % 2 === 0))
})

test('a reader never sees half of a batch', async () => {
  const bob = await signUp()
  const both = (operation, round) => ['a', 'b'].map((rkey) => operation(rkey, note({ round })))
  await ok(bob.apply(both(createOp, 0)))
  await atOnce(20, async (n) => {
    await ok(bob.apply(both(updateOp, n + 1)))
    const [b, a] = (await ok(bob.list())).records
    expect(a.value.round).toBe(b.value.round)
  })
})

test('simultaneous uploads of the same bytes make one sound blob', async () => {
  const bytes = png()
  const [{ blob }] = await atOnce(6, () => ok(alice.upload(bytes)))
  await atOnce(3, () => ok(alice.create({ record: note({ blob }) })))
  expect(await ok(query('sync.getBlob', { did: alice.did, cid: blob.ref.$link }))).toEqual(bytes)
})
