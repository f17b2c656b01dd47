import { describe, expect, test } from 'bun:test'
import { Effect } from 'effect'
import fc from 'fast-check'
import { HOUR } from '../../machines/durations.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { verifyLog } from '../../runtime/identity/plc-log.ts'
import { cidOfOperation, signOperation, withHome } from '../../runtime/identity/plc-operation.ts'
import { entryOf, freshData, newIdentity, relayKey, root, stranger, update } from './histories.ts'

const { did, genesis } = newIdentity()
const theft = update(genesis, relayKey)
const recovery = update(genesis, root)
const log = [
  entryOf(did, genesis, 0),
  entryOf(did, theft, 1, true),
  entryOf(did, recovery, 2),
  entryOf(did, update(recovery), 3),
]

const leavesOf = (value, path = []) =>
  typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => leavesOf(inner, [...path, key]))
    : [path]

describe('a log', () => {
  test('verifies as it was made', () => expect(verifyLog(did, log).head).toBe(log[3].cid))

  test('is refused if any value in it changes or goes, even with the CIDs worked out afresh', () => {
    const paths = leavesOf(log).filter((path) => path[1] !== 'createdAt')
    for (const path of paths) {
      for (const removes of [false, true]) {
        const forged = structuredClone(log)
        const holder = path.slice(0, -1).reduce((value, key) => value[key], forged)
        const old = holder[path.at(-1)]
        if (!removes) holder[path.at(-1)] = typeof old === 'boolean' ? !old : `${old}a`
        else if (Array.isArray(holder)) holder.splice(path.at(-1), 1)
        else delete holder[path.at(-1)]
        if (path[1] === 'operation') forged[path[0]].cid = cidOfOperation(forged[path[0]].operation)
        expect(() => verifyLog(did, forged), path.join('.')).toThrow('does not verify')
      }
    }
  })

  test('is refused with its entries in another order, or one repeated', () => {
    const orders = fc
      .array(fc.nat(3), { minLength: 4, maxLength: 5 })
      .filter((order) => order.join('') !== '0123')
    const refused = (order) =>
      void expect(() =>
        verifyLog(
          did,
          order.map((at) => ({ ...log[at] })),
        ),
      ).toThrow('does not verify')
    fc.assert(fc.property(orders, refused), {
      seed: 1,
      numRuns: 40,
      examples: [[[0, 2, 1, 3]], [[0, 1, 2, 3, 3]], [[0, 1, 2, 1]]],
    })
  })

  test('has a field that we do not know under its signature too', () => {
    const unsigned = { type: 'plc_operation', ...freshData(), prev: log[0].cid, novel: 1 }
    const signed = Effect.runSync(signOperation(unsigned, root))
    expect(verifyLog(did, [log[0], entryOf(did, signed, 1)]).head).toBe(cidOfOperation(signed))
    expect(() => verifyLog(did, [log[0], entryOf(did, { ...recovery, novel: 1 }, 1)])).toThrow('The sig')
  })

  test('of another DID is refused, however it is labelled', () => {
    expect(() => verifyLog(did, [entryOf(did, newIdentity().genesis)])).toThrow('The genesis belongs to')
  })

  test('counts the 72 hours from the first operation that a recovery drops', () => {
    const later = entryOf(did, update(theft, relayKey), 70 * HOUR, true)
    const recoveredAt = (at) => () => verifyLog(did, [log[0], log[1], later, entryOf(did, recovery, at)])
    expect(recoveredAt(72 * HOUR + 1)).not.toThrow()
    expect(recoveredAt(72 * HOUR + 2)).toThrow('more than 72 hours old')
  })
})

describe('a change of home', () => {
  const labeler = { type: 'AtprotoLabeler', endpoint: 'https://labels.test' }
  const before = freshData({
    verificationMethods: { atproto: relayKey.getPublicKey(), atproto_label: stranger.getPublicKey() },
    alsoKnownAs: ['https://site.test', 'at://first.test', 'at://second.test'],
    services: { ...freshData().services, atproto_labeler: labeler },
  })

  test('changes what it names, and keeps every other key, alias and service', () => {
    const changes = fc.record(
      {
        rotationKeys: fc.constant([root.getPublicKey()]),
        signingKey: fc.constant(root.getPublicKey()),
        handle: fc.domain(),
        endpoint: fc.webUrl(),
      },
      { requiredKeys: [] },
    )
    const keeps = (home) =>
      void expect(withHome(before, home)).toEqual({
        rotationKeys: home.rotationKeys ?? before.rotationKeys,
        verificationMethods: {
          atproto: home.signingKey ?? relayKey.getPublicKey(),
          atproto_label: stranger.getPublicKey(),
        },
        alsoKnownAs: ['https://site.test', `at://${home.handle ?? 'first.test'}`, 'at://second.test'],
        services: {
          atproto_pds: { type: 'AtprotoPersonalDataServer', endpoint: home.endpoint ?? 'https://relay.test' },
          atproto_labeler: labeler,
        },
      })
    fc.assert(fc.property(changes, keeps), { seed: 2, numRuns: 40 })
  })

  test('to the second alias claims it, and lists it once', () => {
    const after = withHome(before, { handle: 'second.test' })
    expect(after.alsoKnownAs).toEqual(['https://site.test', 'at://second.test'])
    expect(claimedHandle(after)).toBe('second.test')
  })
})
