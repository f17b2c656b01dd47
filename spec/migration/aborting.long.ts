import { expect, test } from 'bun:test'
import { runOf } from '../../actors/wallet/ceremonies.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { dropRequest, loseAnswer } from '../onboarding/proxy.ts'
import { ok } from '../relay/client.ts'
import { declined, expectDone, expectLivesOn, expectPaused, newResident, worldForFile } from './world.ts'

const world = worldForFile({ home: {}, away: {}, pds: {} })

const fromTheSecond =
  (count = 0) =>
  (forward) =>
    count++ === 0 ? forward() : dropRequest()

test('an abort at any step leaves the DID as it was and the old account active, and the move can be made later', async () => {
  const owner = await newResident(world, world.home)
  const before = await owner.data()
  const stops = [
    ['fetching', world.home, /export\/repo/, dropRequest],
    ['opening', world.away, /arriv/, loseAnswer],
    ['copying', world.away, /importRepo/, loseAnswer],
    ['planning', world.away, /getRecommended/, dropRequest],
    ['enrolling', world.away, /shares|escrow/, loseAnswer],
    ['freezing', world.home, /deactivat/, loseAnswer],
    ['comparing', world.home, /export\/repo/, fromTheSecond()],
    ['publishing', world.plc, /^POST/, dropRequest],
  ]
  for (const [step, gate, request, fault] of stops) {
    gate.on(request, fault)
    expectPaused(await owner.move(world.away), step, /./)
    gate.mend()
    expectDone(await owner.abort(), 'aborted')
    expect(await owner.data()).toEqual(before)
    await expectLivesOn(world.home.direct, owner)
  }
  for (const step of ['confirming', 'reviewing']) {
    const on = { 'needs:agreement': ({ value }) => (value === step ? declined : { type: 'user.agreed' }) }
    expectDone(await owner.move(world.away, {}, { on }), 'aborted')
  }
  expectDone(await owner.move(world.away, { handle: 'second-thoughts' }))
  expect((await expectLivesOn(world.away.direct, owner)).handle).toBe('second-thoughts.test')
})

test("an abort takes the wallet's own signing key out of the DID again", async () => {
  const owner = await newResident(world, world.home)
  const before = await owner.data()
  await owner.backUp()
  world.pds.on(/importRepo/, dropRequest)
  expectPaused(await owner.move(world.pds, { origin: 'backup' }), 'copying', /502/)
  expect(await owner.data()).not.toEqual(before)
  await owner.app.put('a')
  expectDone(await owner.abort(), 'aborted')
  expect(await owner.data()).toEqual(before)
  await expectLivesOn(world.home.direct, owner)
})

test('an abort does not activate an account that its owner had deactivated', async () => {
  const owner = await newResident(world, world.home)
  await ok(owner.app.post('server.deactivateAccount', {}))
  world.plc.on(/^POST/, dropRequest)
  expectPaused(await owner.move(world.away), 'publishing', /./)
  expectDone(await owner.abort(), 'aborted')
  expect((await owner.app.put('d')).body.error).toBe('AccountDeactivated')
})

test('an abort after the DID has changed unheard finishes the move', async () => {
  const owner = await newResident(world, world.home)
  let published = false
  world.plc.fault = async (name, forward) => {
    if (published) return dropRequest()
    published = name.startsWith('POST')
    return published ? loseAnswer(forward) : forward()
  }
  expectPaused(await owner.move(world.pds), 'publishing', /./)
  world.plc.mend()
  expectDone(await owner.abort())
  await expectLivesOn(world.pds.direct, owner)
})

test.each([
  ['before', 'away', /importRepo/, 'aborted'],
  ['after', 'home', /deactivat/, { reactivating: 'paused' }],
])(
  'if the old host dies %s it was asked to stop, the move goes on from the backup',
  async (_, name, request, end) => {
    const owner = await newResident(world, world.home)
    world[name].on(request, loseAnswer)
    await owner.move(world.away)
    world.away.mend()
    world.home.die()
    const state = await owner.abort()
    expect(state.value).toEqual(end)
    expect(state.status === 'done' || state.hasTag('uncommitted')).toBe(true)
    await owner.wallet.run(runOf(migrationActor, { input: { to: world.away.url, origin: 'backup' } }))
    expectDone(await owner.move(world.away))
    await expectLivesOn(world.away.direct, owner)
  },
)

test('if the new host dies after the DID has changed, the account can go back', async () => {
  const owner = await newResident(world, world.home)
  world.away.on(/activateAccount/, dropRequest)
  expect((await owner.move(world.away)).hasTag('leftToHost')).toBe(true)
  world.away.die()
  await owner.wallet.run(runOf(migrationActor, { input: { to: world.home.url, origin: 'host' } }))
  expectDone(await owner.move(world.home))
  await expectLivesOn(world.home.direct, owner)
})
