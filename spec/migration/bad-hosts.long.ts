import { expect, test } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { signUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import { ok } from '../relay/client.ts'
import { expectDone, expectLivesOn, expectPaused, newResident, worldForFile } from './world.ts'

const world = worldForFile({ home: {}, away: {}, pds: {} })
const intruder = derivedSigner(new Uint8Array(31), 'an intruder').getPublicKey()

/** The relay uses its own rotation key to take the DID. */
const seize = (did: string) =>
  world.home.relay.run(
    Effect.gen(function* () {
      const directory = directoryAt(world.plc.direct)
      const [{ data, head }, { state }] = [yield* directory.log(did), yield* (yield* Accounts).find(did)]
      const seized = withHome(data, {
        rotationKeys: [intruder],
        signingKey: intruder,
        endpoint: 'http://localhost:1',
      })
      const signer = yield* (yield* Keyring).signer(state.context.keys.rotationKey)
      yield* directory.submit(did, yield* signUpdate(seized, head, signer))
    }),
  )

test.each(['away', 'pds'])(
  'with the relay dead, a backup is offered with its age, and is enough to move to %s',
  async (name) => {
    const owner = await newResident(world, world.home)
    await owner.backUp()
    world.home.die()
    const offer = await owner.move(world[name], {}, { on: { 'needs:agreement': () => undefined } })
    expect(offer.context.review.lines[1]).toMatch(/backup of 3 records, which is \d minutes old/)
    expectDone(await owner.move(world[name]))
    await expectLivesOn(world[name].direct, owner)
  },
)

test('with the relay dead, a damaged backup gives way to the one before, and with none nothing is begun', async () => {
  const owner = await newResident(world, world.home)
  world.home.die()
  expectPaused(await owner.move(world.away, { origin: 'backup' }), 'checking', /no backup/)
  world.home.mend()
  await owner.backUp()
  await ok(owner.app.put('d'))
  writeFileSync(join(owner.wallet.home, `backups/generations/${(await owner.backUp()).rev}.car`), 'rot')
  world.home.die()
  expectDone(await owner.move(world.away))
  await expectLivesOn(world.away.direct, owner)
})

test('a relay that answers "wrong credentials" to keep its user is taken for dead', async () => {
  const owner = await newResident(world, world.home)
  await owner.backUp()
  const error = { code: 'AuthenticationRequired', message: 'Who are you?' }
  world.home.on(/./, async () => Response.json({ error }, { status: 401 }))
  expectDone(await owner.move(world.away))
  await expectLivesOn(world.away.direct, owner)
})

test.each(['away', 'pds'])('a move to %s undoes what the relay made of the DID', async (name) => {
  const owner = await newResident(world, world.home)
  await owner.backUp()
  await seize(owner.did)
  world.home.die()
  expectDone(await owner.move(world[name], { origin: 'backup' }))
  await expectLivesOn(world[name].direct, owner)
  expect(JSON.stringify(await owner.data())).not.toContain(intruder)
})

test.each(['fetching', 'comparing'])(
  'a repo that is emptied before %s does not move, and the backup does',
  async (step) => {
    const owner = await newResident(world, world.home)
    await owner.backUp()
    async function empty({ value }) {
      if (value === (step === 'fetching' ? 'confirming' : 'reviewing'))
        for (const rkey of 'abc') await ok(owner.app.remove(rkey))
      return { type: 'user.agreed' }
    }
    expectPaused(
      await owner.move(world.away, {}, { on: { 'needs:agreement': empty } }),
      step,
      /0 records, and a backup has 3/,
    )
    expectDone(await owner.abort(), 'aborted')
    expectDone(await owner.move(world.away, { origin: 'backup' }))
    await expectLivesOn(world.away.direct, owner)
  },
)

test('a backup that has shrunk moves when it is named', async () => {
  const owner = await newResident(world, world.home)
  await owner.backUp()
  for (const rkey of 'bc') await ok(owner.app.remove(rkey))
  const { rev } = await owner.backUp()
  expectDone(await owner.move(world.away, { origin: 'backup', generation: rev }))
  await expectLivesOn(world.away.direct, { ...owner, blob: undefined }, ['a'])
})

test('a relay cannot hold a move up for ever by changing its answers', async () => {
  const owner = await newResident(world, world.home)
  let count = 0
  const changing = () => [{ $type: 'app.bsky.actor.defs#interestsPref', tags: [`tag${count++}`] }]
  world.home.on(/preferences/, async (forward) =>
    count < 20 ? Response.json({ preferences: changing() }) : forward(),
  )
  expectPaused(await owner.move(world.away), 'comparing', /keeps changing/)
})

test('a desktop that only the old relay vouches for is not trusted on the new one', async () => {
  const owner = await newResident(world, world.home)
  world.home.fault = async (_, forward) => {
    const answer = await forward()
    const status = await answer
      .clone()
      .json()
      .catch(() => undefined)
    if (!status?.devices) return answer
    const planted = {
      ...status.devices[0],
      id: 'a'.repeat(status.devices[0].id.length),
      name: 'planted',
      role: 'desktop',
      duty: 'host',
      publicKey: intruder,
    }
    return Response.json({ ...status, devices: [...status.devices, planted] })
  }
  const state = await owner.move(world.away)
  expectDone(state)
  expect(state.context.review.lines).toContain('The desktop planted does not go along. It keeps its files.')
  const { devices } = await owner.wallet.run(relayStatus(await owner.wallet.identity()))
  expect(devices).toMatchObject([{ role: 'phone' }])
})

test.each(['away', 'pds'])('a revoked account moves to %s, with a warning, and signs again', async (name) => {
  const owner = await newResident(world, world.home)
  expectDone(await owner.wallet.ceremony(keyChangeActor, { kind: 'revoke' }))
  const offer = await owner.move(world[name], {}, { on: { 'needs:agreement': () => undefined } })
  expect(offer.context.review.lines.join()).toContain('revoked')
  expectDone(await owner.move(world[name]))
  await expectLivesOn(world[name].direct, owner)
  expect((await owner.data()).rotationKeys).toHaveLength(2)
})
