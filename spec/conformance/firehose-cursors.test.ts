import { afterAll, expect, test } from 'bun:test'
import { signUp } from './accounts.ts'
import { subscribe, subscribeLive } from './firehose.ts'
import { ok } from './xrpc.ts'

const alice = await signUp()
const live = await subscribeLive(alice)
afterAll(() => live[Symbol.dispose]())

const write = () => ok(alice.create())
const between = ({ events }, after, last) => events.filter(({ seq }) => seq > after && seq <= last)

test('a replay starts just after the cursor, and is the same as what was sent live', async () => {
  const { seq: cursor } = await live.commit(await write())
  await write()
  await signUp()
  const last = await write()
  using replay = await subscribe(cursor)
  const [{ seq }] = await Promise.all([live.commit(last), replay.commit(last)])
  expect(replay.events[0].seq).toBeGreaterThan(cursor)
  expect(between(replay, cursor, seq)).toEqual(between(live, cursor, seq))
})

test('a cursor at the newest event waits for the next', async () => {
  const { seq } = await live.commit(await write())
  using stream = await subscribe(seq)
  const next = await stream.commit(await write())
  expect(stream.of(alice.did).map((event) => event.seq)).toEqual([next.seq])
})

test('a subscriber without a cursor gets no history', async () => {
  const { seq } = await live.commit(await write())
  using stream = await subscribeLive(alice)
  expect(stream.events[0].seq).toBeGreaterThan(seq)
})

test('cursor 0 replays all that the server keeps, in rising order', async () => {
  using stream = await subscribe(0)
  await stream.commit(await write())
  expect(stream.of(alice.did)[0].type).toBe('#identity')
  const seqs = stream.events.filter(({ type }) => type !== '#info').map(({ seq }) => seq)
  expect(seqs[0]).toBeGreaterThan(0)
  expect(seqs).toEqual([...new Set(seqs)].sort((a, b) => a - b))
})

test('replays that start amid writes join the live stream without a gap or a repeat', async () => {
  const writers = [alice, await signUp(), await signUp()]
  const { seq: cursor } = await live.commit(await write())
  using open = new DisposableStack()
  const replays = []
  async function keepWriting(writer, turn) {
    for (let n = 0; n < 30; n++) {
      await ok(writer.create())
      if (n % 9 === turn * 3) replays.push(open.use(await subscribe(cursor)))
    }
  }
  await Promise.all(writers.map(keepWriting))
  const last = await write()
  const { seq } = await live.commit(last)
  const sent = between(live, cursor, seq).map((event) => event.seq)
  expect(sent.length).toBeGreaterThan(90)
  for (const replay of replays) {
    await replay.commit(last)
    expect(between(replay, 0, seq).map((event) => event.seq)).toEqual(sent)
  }
})

test.each([
  ['in the future', 2 ** 50, 'FutureCursor'],
  ['that is no number', 'yesterday', 'InvalidRequest'],
])('a cursor %s gets an error frame, and the connection ends', async (_, cursor, error) => {
  using stream = await subscribe(cursor)
  await stream.closed()
  expect(stream.events).toMatchObject([{ header: { op: -1 }, error }])
})
