import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { findRepo } from '../../runtime/repo/repos.ts'
import { decodeMessage, encodeMessage } from '../../runtime/tunnel/messages.ts'
import { User } from '../simulation/user.ts'
import { disks, World } from '../simulation/world.ts'
import { mutatedCbor, seeded } from './mutations.ts'

function decoded(bytes: Uint8Array) {
  try {
    return decodeMessage(bytes)
  } catch {
    return undefined
  }
}

const head = new Uint8Array(40)

test.each([
  { type: 'build', id: 1, head, rev: 'rev', changes: [{ collection: 'a.b.c', rkey: 'one', bytes: head }] },
  { type: 'read', id: 2, head, query: { collection: 'a.b.c', limit: 5, cursor: 'a', reverse: true } },
  { type: 'records', id: 3, records: [{ rkey: 'one', bytes: head }] },
  { type: 'progress', stage: 'repo', done: 1, total: null },
])('a mutated $type message is refused, or is one that could have been sent', (message) => {
  const taken = fc.sample(mutatedCbor(message), seeded(60)).map(decoded)
  expect(taken).toContain(undefined)
  for (const each of taken.filter(Boolean)) expect(decodeMessage(encodeMessage(each))).toEqual(each)
})

// The tunnel closes on what is no message. These are the mutations that get past it.
test.each(['head', 'standing', 'build', 'built', 'signed'])(
  'a %s message that is mutated and still well formed fails no actor, and commits nothing unasked',
  (type) =>
    fc.assert(
      fc.asyncProperty(fc.noBias(fc.nat()), async (seed) => {
        await using world = await World.open(disks.promoted)
        let mutations = 0
        world.network.tap = (message) => {
          if (message.type !== type || mutations++ > 0) return message
          const candidates = fc.sample(mutatedCbor(message), { seed, numRuns: 30 }).map(decoded)
          return candidates.find((it) => it && !Bun.deepEquals(it, message)) ?? message
        }
        const relayHead = async () => (await world.relay.inspect(findRepo(world.identity.did))).head
        await world.calm(() => false, 1)
        const before = await relayHead()
        const outcome = await new User(world).answer()

        expect(['ok', 503]).toContain(outcome)
        expect((await relayHead()) === before).toBe(outcome === 503)
        expect(
          [...world.relay.logs, ...world.desktop.logs].filter((line) => line.includes('level=ERROR')),
        ).toEqual([])
        expect(mutations).toBeGreaterThan(0)
      }),
      seeded(2),
    ),
)
