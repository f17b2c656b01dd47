import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { HOUR } from '../../machines/durations.ts'
import { identityEvent } from '../../runtime/firehose/events.ts'
import { Firehose, firehoseLayer, pruneEvents } from '../../runtime/firehose/firehose.ts'
import { limits } from '../../runtime/limits.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { inStore } from '../storage/counters.ts'
import { eventually, scratch } from '../support/processes.ts'
import { eventIn, ok, ownRelay, subscribe } from './client.ts'

const logged = async (relay) =>
  (await relay.rows(sql`SELECT seq FROM events ORDER BY seq`)).map(({ seq }) => seq)

const eventAt = (at: number) => identityEvent('did:web:example.com', 'example.com', at)

const announce = async (relay, count: number) =>
  relay.run(transact(...Array(count).fill(eventAt(await relay.time()))))

test('events are kept for 72 hours, and then pruned unprompted', async () => {
  await using relay = await ownRelay()
  await announce(relay, 1200)
  await relay.restart(72 * HOUR)
  await announce(relay, 2)
  await relay.run(pruneEvents)
  expect(await logged(relay)).toHaveLength(1202)
  await relay.restart(1)
  await eventually(async () => (await logged(relay)).length === 2, 'the pruning')
  expect(await logged(relay)).toEqual([1201, 1202])
})

test.each([
  [0, ['OutdatedCursor', 4, 5]],
  [2, ['OutdatedCursor', 4, 5]],
  [3, [4, 5]],
  [4, [5]],
])('with events 1 to 3 pruned, cursor %i gives %j', async (cursor, expected) => {
  await using relay = await ownRelay()
  await announce(relay, 3)
  await relay.restart(limits.replayWindow + 1)
  await announce(relay, 2)
  await relay.run(pruneEvents)
  using stream = await subscribe(relay.url, cursor)
  await stream.until(({ seq }) => seq === 5)
  expect(stream.events.map(({ name, seq }) => name ?? seq)).toEqual(expected)
})

/** Runs on a bare log, which nothing prunes unprompted. */
const onLog = (body) =>
  inStore(`${scratch()}/relay.sqlite`, Effect.provide(Effect.gen(body), firehoseLayer), relaySchema)

const told = (frames) => frames.map(eventIn).map(({ name, seq }) => name ?? seq)

test('a subscriber is told when pruning overtakes its replay', () =>
  onLog(function* () {
    yield* transact(...Array(100).fill(eventAt(0)), eventAt(Date.now()))
    const next = yield* (yield* Firehose).subscribe(0)
    expect(told(yield* next)).not.toContain(100)
    yield* pruneEvents
    expect(told(yield* next)).toEqual(['OutdatedCursor', 101])
  }))

test('a gap that an erasure left is passed over without a notice', () =>
  onLog(function* () {
    yield* transact(eventAt(0), eventAt(Date.now()), eventAt(Date.now()))
    yield* pruneEvents
    yield* transact(sql`DELETE FROM events WHERE seq = 2`)
    const next = yield* (yield* Firehose).subscribe(1)
    expect(told(yield* next)).toEqual([3])
  }))

test('no sequence number is used twice, however long the relay was silent', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const last = (await logged(relay)).at(-1)
  await relay.restart(10 * limits.replayWindow)
  await relay.run(pruneEvents)
  await relay.restart()
  using stream = await subscribe(relay.url, last)
  await stream.reach(await ok((await alice.signIn()).put('a')))
  expect(stream.events.map(({ seq }) => seq)).toEqual([last + 1])
})
