import { expect, test } from 'bun:test'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { HOUR } from '../../machines/durations.ts'
import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import { ok, signUp } from '../relay/client.ts'
import { declined, expectDone, expectLivesOn, expectPaused, newStranger, worldForFile } from './world.ts'

const world = worldForFile({ relay: {}, pds: {} })
const ownKey = derivedSigner(new Uint8Array(31), 'a recovery key').getPublicKey()
const atCode = { on: { 'needs:emailCode': () => undefined } }
const entering = { ...atCode, events: [{ type: 'code.entered' }] }

test('an account that stays on its relay gets a root on top, a device and an escrow, provisionally', async () => {
  const owner = await newStranger(world, world.relay)
  const before = await owner.data()
  expectDone(await owner.adopt())
  const identity = await owner.wallet.identity()
  expect(await owner.data()).toEqual({ ...before, rotationKeys: [identity.rootKey, ...before.rotationKeys] })
  expect((Date.parse(identity.provisionalUntil) - Date.now()) / HOUR).toBeWithin(71.9, 72.1)
  expect(await owner.wallet.run(relayStatus(identity))).toMatchObject({
    escrowedSets: [identity.rootKey],
    devices: [{ role: 'phone' }],
  })
  await expectLivesOn(world.relay.direct, owner)
  expect((await owner.app.post('identity.signPlcOperation', { token: 'AAAAA-AAAAA' })).body.error).toBe(
    'WalletRequired',
  )
})

test("an import keeps the user's own recovery key, and drops the old host's", async () => {
  const owner = await newStranger(world, world.pds, { recoveryKey: ownKey })
  const [, hostKey] = (await owner.data()).rotationKeys
  expectDone(await owner.adopt({ destination: { to: world.relay.url } }))
  const state = await owner.move(world.relay)
  expectDone(state)
  expect(state.context.review.lines).toContain(`The rotation key ${ownKey} stays, and is taken to be yours.`)
  const identity = await owner.wallet.identity()
  expect((await owner.data()).rotationKeys).toEqual([
    identity.rootKey,
    ownKey,
    expect.not.stringMatching(hostKey),
  ])
  expect(identity).toMatchObject({ kind: 'holdfast', finished: true, provisionalUntil: expect.any(String) })
  await expectLivesOn(world.relay.direct, owner)
  expect((await owner.app.put('late')).status).toBe(401)
})

test('a wrong password, or a destination that would refuse, stops an import before anything changes', async () => {
  const owner = await newStranger(world, world.pds)
  await signUp(world.relay.direct, 'taken')
  owner.wallet.answers.password = 'not the right password'
  const choices = { destination: { to: world.relay.url, handle: 'taken' } }
  expectPaused(await owner.adopt(choices), 'checking', /does not take that password/)
  owner.wallet.answers.password = undefined
  expectPaused(await owner.adopt(choices), 'checking', /taken/)
  expect(owner.wallet.saved).toEqual([])
})

test('a wrong code can be followed by the right one, or by going back', async () => {
  for (const goesOn of [true, false]) {
    const owner = await newStranger(world, world.pds)
    const before = await owner.data()
    await owner.adopt({}, atCode)
    owner.wallet.answers.emailCode = 'AAAAA-AAAAA'
    expect(await owner.adopt({}, entering)).toMatchObject({
      value: 'awaitingCode',
      context: { setback: { code: 'InvalidToken' } },
    })
    owner.wallet.answers.emailCode = await owner.mailed()
    expectDone(
      await owner.adopt({}, goesOn ? entering : { events: [declined] }),
      goesOn ? 'done' : 'cancelled',
    )
    expect((await owner.data()).rotationKeys).toHaveLength(before.rotationKeys.length + Number(goesOn))
  }
})

test.each([
  [
    'more than was asked',
    (operation) => ({ ...operation, rotationKeys: [ownKey, ...operation.rotationKeys] }),
    /other than what was asked/,
  ],
  ['with a bad signature', (operation) => ({ ...operation, sig: 'A'.repeat(86) }), /./],
])('what a host signs %s is not published, and the user can go back', async (_, alter, why) => {
  const owner = await newStranger(world, world.pds)
  const before = await owner.data()
  world.pds.on(/signPlcOperation/, async (forward) =>
    Response.json({ operation: alter((await (await forward()).json()).operation) }),
  )
  expectPaused(await owner.adopt(), 'installing', why)
  owner.wallet.answers.emailCode = undefined
  expectDone(await owner.adopt({}, { on: { 'needs:emailCode': () => declined } }), 'cancelled')
  expect(await owner.data()).toEqual(before)
})

test('a second factor is asked for once in a whole import', async () => {
  const owner = await newStranger(world, world.pds)
  const { app, email, mailed } = owner
  await ok(app.post('server.requestEmailConfirmation'))
  await ok(app.post('server.confirmEmail', { email, token: await mailed() }))
  await ok(app.post('server.requestEmailUpdate'))
  await ok(app.post('server.updateEmail', { email, emailAuthFactor: true, token: await mailed() }))
  const choices = { destination: { to: world.relay.url } }
  expect((await owner.adopt(choices)).context.setback.code).toBe('AuthFactorTokenRequired')
  owner.wallet.answers.signInCode = await mailed()
  expectDone(await owner.adopt(choices))
  owner.wallet.answers.signInCode = undefined
  expectDone(await owner.move(world.relay))
  await expectLivesOn(world.relay.direct, owner)
})
