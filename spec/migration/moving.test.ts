import { expect, test } from 'bun:test'
import { Layer } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { publish } from '../../actors/wallet/own-did.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { Progress } from '../../actors/wallet/wallet-services.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { ok, outcome, signUp, subscribe } from '../relay/client.ts'
import { newWallet } from '../support/wallet.ts'
import { expectDone, expectLivesOn, expectPaused, newResident, preferences, worldForFile } from './world.ts'

const world = worldForFile({
  home: {},
  away: {},
  pds: {},
  closed: { inviteRequired: true },
  pdsClosed: { inviteRequired: true },
})
const statusOf = async ({ wallet }) => wallet.run(relayStatus(await wallet.identity()))
const agreeing = (act) => ({
  on: { 'needs:agreement': async (state) => [await act(state), { type: 'user.agreed' }][1] },
})

test('the check beforehand names what is wrong, and changes nothing', async () => {
  const owner = await newResident(world, world.home)
  const before = await owner.data()
  for (const host of [world.away, world.pds]) await signUp(host.direct, 'taken')
  const cases = [
    [world.away, { handle: 'taken' }, /taken/],
    [world.pds, { handle: '@Taken.test' }, /taken/],
    [world.closed, {}, /invite/i],
    [world.pdsClosed, {}, /invite/i],
    [world.away, { email: 'no address' }, /email/i],
    [world.home, {}, /lives on .* already/],
    [world.plc, {}, /./],
    [world.away, {}, /12 characters/, 'short'],
  ]
  for (const [host, choices, why, password] of cases) {
    owner.wallet.answers.password = password
    expectPaused(await owner.move(host, choices), 'checking', why)
    expectDone(await owner.abort(), 'aborted')
    if (host !== world.home) expect(host.bytes(/POST (?!\/v1\/accounts\/check|\/did)/)).toEqual([])
  }
  expect(await owner.data()).toEqual(before)
  await expectLivesOn(world.home.direct, owner)
})

test('a move to a relay takes everything along, tells the network, and closes the old account', async () => {
  const lines = []
  const wallet = newWallet(
    {},
    Layer.succeed(Progress, (line) => lines.push(line)),
  )
  const owner = await newResident(world, world.home, wallet)
  const label = { type: 'AtprotoLabeler', endpoint: 'https://labels.example.com' }
  const { rootKey } = await wallet.identity()
  const change = (data) => ({
    ...data,
    alsoKnownAs: [...data.alsoKnownAs, 'https://example.com/me'],
    verificationMethods: { ...data.verificationMethods, atproto_label: rootKey },
    services: { ...data.services, atproto_labeler: label },
  })
  await wallet.run(publish(() => ({ change })))
  const before = await owner.data()
  using firehose = await subscribe(world.away.direct, 0)
  expectDone(await owner.move(world.away, { handle: 'renamed' }))

  const after = await owner.data()
  expect(after).toMatchObject({
    alsoKnownAs: ['at://renamed.test', 'https://example.com/me'],
    rotationKeys: [rootKey, expect.not.stringMatching(before.rotationKeys[1])],
    verificationMethods: { atproto_label: rootKey },
    services: { atproto_labeler: label },
  })
  await firehose.until(({ type, did }) => type === '#sync' && did === owner.did)
  expect(firehose.events.filter(({ did }) => did === owner.did).slice(0, 3)).toMatchObject([
    { type: '#identity' },
    { type: '#account', active: true },
    { type: '#sync' },
  ])
  await expectLivesOn(world.away.direct, owner)
  expect((await owner.app.put('late')).body.message).toContain(world.away.direct)
  expect(await statusOf(owner)).toMatchObject({ relay: world.away.direct, escrowedSets: [rootKey] })
  expect(lines).toContainValues([
    'Downloading blobs: 1 of 1',
    'Importing 3 records',
    'Uploading blobs: 1 of 1',
  ])
  expect(await owner.backUp()).toMatchObject({ records: 3, signingKey: after.verificationMethods.atproto })
})

test('what is written between the copy and the switch arrives, and nothing is accepted after it', async () => {
  const owner = await newResident(world, world.home)
  let [late, refused] = []
  world.plc.on(/^POST/, async (forward) => {
    refused = await outcome(owner.app.put('too-late'))
    return forward()
  })
  const writeLate = async ({ value }) => {
    if (value !== 'reviewing') return
    late = await owner.app.attach('d')
    await ok(owner.app.remove('b'))
  }
  expectDone(await owner.move(world.away, {}, agreeing(writeLate)))
  const app = await expectLivesOn(world.away.direct, owner, ['a', 'c', 'd'])
  await ok(app.get('sync.getBlob', { did: owner.did, cid: late }))
  expect(refused).toBe('401 AccountDeactivated')
})

test('what is written after an app has reactivated the old account, while the move waits, arrives', async () => {
  const owner = await newResident(world, world.home)
  world.plc.on(/^POST/, async () => badGateway())
  expectPaused(await owner.move(world.away), 'publishing', /./)
  await ok(owner.app.post('server.activateAccount'))
  await ok(owner.app.put('d'))
  world.plc.mend()
  expectDone(await owner.move(world.away))
  await expectLivesOn(world.away.direct, owner, ['a', 'b', 'c', 'd'])
})

test('a late change of preferences arrives, even if a backup saw it first', async () => {
  const owner = await newResident(world, world.home)
  await owner.app.prefer([{ ...preferences[0], enabled: false }])
  const change = async ({ value }) =>
    value === 'reviewing' && [await owner.app.prefer(preferences), await owner.backUp()]
  expectDone(await owner.move(world.away, {}, agreeing(change)))
  await expectLivesOn(world.away.direct, owner)
})

test('a blob that the old host cannot serve, or preferences that the new one refuses, are named and stop nothing', async () => {
  const owner = await newResident(world, world.home)
  const lost = await owner.app.attach('d')
  await ok(owner.app.upload('a blob that no record uses'))
  world.home.on(new RegExp(lost), async () =>
    Response.json({ error: 'InternalServerError' }, { status: 500 }),
  )
  world.away.on(/putPreferences/, async () => Response.json({ error: 'InvalidRequest' }, { status: 400 }))
  const state = await owner.move(world.away)
  expectDone(state)
  expect(state.context.missingBlobs).toEqual([lost])
  expect(state.context.review.lines.join('\n')).toMatch(
    /4 records.*\n1 blob could not.*\n.*refused the preferences/,
  )
})

test('on a PDS with no escrow share 2 becomes a file, which recovers the identity', async () => {
  const owner = await newResident(world, world.home)
  expectDone(await owner.move(world.pds))
  await expectLivesOn(world.pds.direct, owner)
  expect(owner.wallet.saved.map(({ share }) => share)).toEqual([1, 2])
  expect(await owner.backUp()).toMatchObject({ records: 3, preferences })

  const heir = newWallet({ files: owner.wallet.saved.map(({ text }) => text) })
  expectDone(await heir.ceremony(recoveryActor, { relay: world.pds.url, usesEscrow: false }))
  expect((await heir.identity()).rootKey).toBe((await owner.wallet.identity()).rootKey)
})

test.each(['away', 'pds'])(
  'an account that left for %s comes back with what it wrote there',
  async (name) => {
    const owner = await newResident(world, world.home)
    const before = await owner.data()
    expectDone(await owner.move(world[name]))
    const away = await expectLivesOn(world[name].direct, owner)
    await ok(away.put('d'))
    await ok(away.remove('b'))
    await signUp(world.home.direct, `taken-${name}`)
    expectPaused(await owner.move(world.home, { handle: `taken-${name}` }), 'checking', /taken/)
    await owner.abort()
    expectDone(await owner.move(world.home))
    await expectLivesOn(world.home.direct, owner, ['a', 'c', 'd'])
    expect((await owner.data()).rotationKeys).toEqual([before.rotationKeys[0], expect.any(String)])
    expect((await statusOf(owner)).escrowedSets).toContain(before.rotationKeys[0])
  },
)

test('a locked identity stays locked on a new relay', async () => {
  const owner = await newResident(world, world.home)
  expectDone(await owner.wallet.ceremony(keyChangeActor, { kind: 'lock' }))
  expectDone(await owner.move(world.away))
  expect((await owner.data()).rotationKeys).toHaveLength(1)
  await expectLivesOn(world.away.direct, owner)
})

test('one lost request makes neither the old host dead nor the new relay a plain PDS', async () => {
  const owner = await newResident(world, world.home)
  await owner.backUp()
  await ok(owner.app.put('d'))
  world.away.on(/GET \/v1\/relay$/, async () => badGateway())
  expectPaused(await owner.move(world.away), 'checking', /502/)
  world.away.mend()
  let asked = 0
  world.home.on(/./, async (forward) => (asked++ === 0 ? badGateway() : forward()))
  expect((await owner.move(world.away)).context).toMatchObject({
    origin: 'host',
    target: { kind: 'holdfast' },
  })
  await expectLivesOn(world.away.direct, owner, ['a', 'b', 'c', 'd'])
})
