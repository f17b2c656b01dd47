import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { adoptionActor } from '../../actors/wallet/adoption-actor.ts'
import { isUnderWay, latestRun } from '../../actors/wallet/ceremonies.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { publish } from '../../actors/wallet/own-did.ts'
import { dropRequest, loseAnswer } from '../onboarding/proxy.ts'
import { declined, expectDone, expectLivesOn, newResident, newStranger, worldForFile } from './world.ts'

const world = worldForFile({ home: {}, away: {}, pds: {} })

const tries = (writes: number, requests: number) =>
  fc.array(
    fc.oneof(
      fc.record({ killAt: fc.noBias(fc.nat(writes)) }),
      fc.record({ at: fc.noBias(fc.nat(requests)), fault: fc.constantFrom(dropRequest, loseAnswer) }),
    ),
    { minLength: 1, maxLength: 3 },
  )

/** Runs a ceremony once for each mishap, until it ends. `between` runs after each. */
async function suffer(wallet, actor, mishaps, attempt, between = async () => {}) {
  for (const { killAt, at, fault } of mishaps) {
    await world.reset()
    let count = 0
    for (const gate of [world.plc, world.home, world.away, world.pds])
      gate.fault = (_, forward) => (count++ === at ? fault(forward) : forward())
    await attempt({ killAt })
    await world.reset()
    await between()
    if ((await wallet.run(latestRun(actor)))?.status === 'done') break
  }
  return wallet.run(latestRun(actor))
}

/** The wallet's root can still change the DID. */
async function expectRootWorks({ wallet, data }) {
  const alias = 'https://example.com/still-mine'
  await wallet.run(
    publish(() => ({ change: (now) => ({ ...now, alsoKnownAs: [...now.alsoKnownAs, alias] }) })),
  )
  expect((await data()).alsoKnownAs).toContain(alias)
}

test('wherever a move is cut short, it can go on or back, and no acknowledged record is lost', async () => {
  const choices = { to: fc.constantFrom('away', 'pds'), origin: fc.constantFrom('host', 'host', 'backup') }
  const story = fc.record({ ...choices, mishaps: tries(26, 45), goesBack: fc.boolean() })
  async function holds({ to, origin, mishaps, goesBack }) {
    const owner = await newResident(world, world.home)
    const [before, keys] = [await owner.data(), ['a', 'b', 'c']]
    await owner.backUp()
    async function post() {
      const rkey = `d${keys.length}`
      if (origin === 'host' && (await owner.app.put(rkey)).status === 200) keys.push(rkey)
    }
    const move = (manner?) => owner.move(world[to], { origin }, manner)
    let state = await suffer(owner.wallet, migrationActor, mishaps, move, post)
    if (!state || isUnderWay(state)) state = await (goesBack && state ? owner.abort() : move())
    expectDone(state, goesBack && state.value !== 'done' ? 'aborted' : 'done')
    if (state.value === 'aborted') expect(await owner.data()).toEqual(before)
    await expectLivesOn(world[state.value === 'done' ? to : 'home'].direct, owner, keys)
    await expectRootWorks(owner)
  }
  await fc.assert(fc.asyncProperty(story, holds), { seed: 5, numRuns: 8, endOnFailure: true })
})

test('wherever an adoption is cut short, it can go on or back, and a root in the DID is one that the wallet holds', async () => {
  const story = fc.record({
    host: fc.constantFrom('home', 'pds'),
    mishaps: tries(22, 20),
    goesBack: fc.boolean(),
  })
  async function holds({ host, mishaps, goesBack }) {
    const owner = await newStranger(world, world[host])
    const before = await owner.data()
    let state = await suffer(owner.wallet, adoptionActor, mishaps, (manner) => owner.adopt({}, manner))
    if (!state || isUnderWay(state)) state = await owner.adopt({}, { events: goesBack ? [declined] : [] })
    expectDone(state, goesBack && state.value !== 'done' ? 'cancelled' : 'done')
    await expectLivesOn(world[host].direct, owner)
    if (state.value === 'cancelled') return expect(await owner.data()).toEqual(before)
    const { rootKey } = await owner.wallet.identity()
    expect((await owner.data()).rotationKeys).toEqual([rootKey, ...before.rotationKeys])
    await expectRootWorks(owner)
  }
  await fc.assert(fc.asyncProperty(story, holds), { seed: 5, numRuns: 6, endOnFailure: true })
})
