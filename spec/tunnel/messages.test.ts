import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { Effect } from 'effect'
import { encodeMessage, LONGEST_MESSAGE } from '../../runtime/tunnel/messages.ts'
import { LONGEST_FRAME } from '../../runtime/tunnel/pipe.ts'
import { HEARTBEAT, MISSED_BEATS } from '../../runtime/tunnel/tunnel.ts'
import { eventually } from '../support/processes.ts'
import { mustSkip, transports } from './transports.ts'
import { meddle, wire } from './wire.ts'

const built = (id, commit = new Uint8Array(8)) => ({ type: 'built', id, commit })
const ofLength = (length) => {
  const overhead = encodeMessage(built(1, new Uint8Array(100_000))).length - 100_000
  return built(1, new Uint8Array(Buffer.alloc(length - overhead, 'holdfast!')))
}

const next = ({ run, tunnel }) => run(tunnel.receive)
const downfall = ({ failure, tunnel }) => failure(tunnel.receive)
const idsOf = async (end, count) =>
  (await end.run(Effect.replicateEffect(end.tunnel.receive, count))).map(({ id }) => id)

/** Lets one beat pass at `from`, and waits until it has reached `to`. */
async function beat(from, to) {
  const before = to.pipe.arrivals
  await from.advance(HEARTBEAT)
  await eventually(() => to.pipe.arrivals > before, 'a heartbeat')
}

const directions = [
  ['relay', 'desktop'],
  ['desktop', 'relay'],
]

for (const transport of transports) {
  describe.skipIf(mustSkip(transport))(`a tunnel over ${transport}`, () => {
    let over: Awaited<ReturnType<typeof wire>>
    beforeAll(async () => {
      over = await wire(transport)
    })
    afterAll(() => over.stop())

    const bothWays = (name, check) =>
      test.each(directions)(`${name}, from the %s to the %s`, async (from, to) => {
        const ends = await over.tunnels()
        await check(ends[from], ends[to])
      })

    bothWays('keeps messages of any size in order', async (from, to) => {
      const ids = Array.from({ length: 200 }, (_, id) => id)
      for (const id of ids) from.tunnel.send(built(id, new Uint8Array(id % 100 === 1 ? 200_000 : id)))
      expect(await idsOf(to, ids.length)).toEqual(ids)
    })

    bothWays('carries the largest message, and closes at one byte more', async (from, to) => {
      const largest = ofLength(LONGEST_MESSAGE)
      from.tunnel.send(largest)
      expect(Buffer.compare((await next(to)).commit, largest.commit)).toBe(0)
      from.tunnel.send(ofLength(LONGEST_MESSAGE + 1))
      expect(await downfall(from)).toContain('too large to send')
      expect(await downfall(to)).toContain('the connection closed')
    })

    test('takes no frame over the limit from a peer that sends one anyway', async () => {
      const { pipe, failure } = await over.sentBare(new Uint8Array(LONGEST_FRAME + 1))
      expect(await failure(pipe.receive)).toMatch(/sent too much|the connection closed/)
    })

    test('shows the wire nothing of a message', async () => {
      const [{ relay, desktop }, seen] = [await over.tunnels(), []]
      meddle(desktop.pipe, (frame) => [seen[seen.push(frame) - 1]])
      for (const _ of [1, 2]) desktop.tunnel.send({ type: 'declined', id: 1, reason: 'a secret' })
      expect((await next(relay)).reason).toBe('a secret')
      expect(Buffer.concat(seen).includes('a secret')).toBe(false)
      expect(seen[0]).not.toEqual(seen[1])
    })

    const meddlings = {
      altered: (frame) => [frame.with(3, frame[3] ^ 1)],
      'cut short': (frame) => [frame.subarray(0, -1)],
      emptied: () => [new Uint8Array()],
      'replaced by garbage': () => [crypto.getRandomValues(new Uint8Array(64))],
      dropped: () => [],
      replayed: (_, earlier) => [earlier],
    }
    for (const [name, change] of Object.entries(meddlings)) {
      bothWays(`ends for good at a frame that was ${name}`, async (from, to) => {
        const seen = []
        meddle(from.pipe, (frame) => (seen.push(frame) === 2 ? change(frame, seen[0]) : [frame]))
        const before = to.pipe.arrivals
        for (const id of [1, 2, 3]) from.tunnel.send(built(id))
        await eventually(() => to.pipe.arrivals === before + (name === 'dropped' ? 2 : 3))
        expect((await next(to)).id).toBe(1)
        for (const _ of [1, 2]) expect(await downfall(to)).toContain('damaged or forged')
        expect(await downfall(from)).toContain('the connection closed')
      })
    }

    test("does not take a frame of its own for the other end's", async () => {
      const { relay, desktop } = await over.tunnels()
      relay.tunnel.send(built(1))
      desktop.pipe.send(await desktop.run(desktop.pipe.receive))
      expect(await downfall(relay)).toContain('damaged or forged')
    })

    bothWays('passes over a new field, and ends at what is no message', async (from, to) => {
      from.tunnel.send({ ...built(1), novelty: true })
      from.tunnel.send({ type: 'built', id: 'two' })
      expect(await next(to)).toEqual(built(1))
      expect(await downfall(to)).toContain('damaged or forged')
    })

    bothWays('closes on a flood of frames that nobody takes', async (from, to) => {
      for (let id = 0; id < 1100; id++) from.tunnel.send(built(id))
      expect(await downfall(from)).toContain('the connection closed')
      expect(await idsOf(to, 1024)).toHaveLength(1024)
      expect(await downfall(to)).toContain('sent too much')
    })

    test('stays open on heartbeats alone', async () => {
      const { relay, desktop } = await over.tunnels()
      for (let beats = 0; beats < 3 * MISSED_BEATS; beats++)
        await Promise.all([beat(relay, desktop), beat(desktop, relay)])
      relay.tunnel.send(built(1))
      expect(await next(desktop)).toEqual(built(1))
    })

    bothWays('notices a frozen peer after four silent beats and not before', async (from, frozen) => {
      await beat(frozen, from)
      for (let beats = 0; beats < MISSED_BEATS; beats++) await beat(from, frozen)
      await from.advance(HEARTBEAT)
      expect(await downfall(from)).toContain('went silent')
      expect(await downfall(frozen)).toContain('the connection closed')
    })

    bothWays('delivers what was sent before a close, and nothing after', async (from, to) => {
      for (const id of [1, 2]) from.tunnel.send(built(id))
      from.tunnel.close('of a test')
      from.tunnel.close('of a second thought')
      from.tunnel.send(built(3))
      expect(await downfall(from)).toBe('The tunnel is down: of a test.')
      expect(await idsOf(to, 2)).toEqual([1, 2])
      expect(await downfall(to)).toContain('the connection closed')
    })

    bothWays('closes with its scope', async (from, to) => {
      await from.leave()
      expect(await downfall(to)).toContain('the connection closed')
    })
  })
}
