import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { enrolDevice } from '../../actors/wallet/enrolment.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { placeSecondShare } from '../../actors/wallet/second-share.ts'
import { checkPhrase, healthOfFile, knownHealth } from '../../actors/wallet/share-health.ts'
import { createRoot, deviceSigner, holdsRoot, signerOfRoot } from '../../actors/wallet/wallet-keys.ts'
import { findings } from '../../actors/wallet/watch-actor.ts'
import { HOUR, MINUTE } from '../../machines/durations.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { signUpdate } from '../../runtime/identity/plc-operation.ts'
import { ok } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { expectInCharge, newStage, recover, refusalOf, stageForFile, statusOf } from './stage.ts'

const stage = stageForFile()

const pausingAt = (need: string) => ({ on: { [need]: () => undefined } })
const setsOf = async ({ wallet }) => (await statusOf(wallet)).escrowedSets.toSorted()

test('all three new shares are placed and confirmed before the DID changes', async () => {
  const owner = await stage.owner()
  const { wallet, did } = owner
  const { value, context } = await wallet.ceremony(rootChangeActor, undefined, pausingAt('needs:phrase'))
  expect(value).toBe('confirmingPhrase')
  expect(JSON.parse(wallet.saved.at(-1).text).shareSet).toBe(context.rootKey)
  expect(await setsOf(owner)).toEqual([owner.rootKey, context.rootKey].toSorted())
  const early = await wallet.ceremony(rootChangeActor, undefined, {
    events: [{ type: 'user.agreed' }],
    ...pausingAt('needs:phrase'),
  })
  expect(early.value).toBe('confirmingPhrase')
  const before = (await stage.log(did)).data
  expect(before.rotationKeys[0]).toBe(owner.rootKey)

  expect((await wallet.ceremony(rootChangeActor)).value).toBe('done')
  expect((await stage.log(did)).data).toEqual({
    ...before,
    rotationKeys: before.rotationKeys.with(0, context.rootKey),
  })
  const next = stage.wallet({ files: [wallet.saved.at(-1).text] })
  await recover(next, owner, { usesEscrow: true })
  await expectInCharge(stage, next, did)
})

test('a change that is given up leaves the old shares working, and its own file is named as unfinished', async () => {
  const owner = await stage.owner()
  const declined = await owner.wallet.ceremony(rootChangeActor, undefined, {
    on: { 'needs:agreement': () => ({ type: 'user.declined' }) },
  })
  expect(declined.value).toBe('cancelled')
  const unfinished = stage.wallet({ files: [owner.wallet.saved.at(-1).text] })
  expect((await recover(unfinished, owner, { usesEscrow: true })).context.setback.message).toMatch(
    /not finished/,
  )
  const wallet = stage.wallet({ phrase: owner.phrase })
  await recover(wallet, owner, { usesEscrow: true })
  await expectInCharge(stage, wallet, owner.did)
})

test('a device that was enrolled with the old root, up to the last moment, is revoked with it', async () => {
  const owner = await stage.owner()
  await owner.wallet.ceremony(rootChangeActor, undefined, pausingAt('needs:agreement'))
  const publicKey = (await stage.wallet().run(deviceSigner)).getPublicKey()
  await owner.wallet.run(enrolDevice(owner, { publicKey, name: 'another', role: 'phone' }))
  await owner.wallet.ceremony(rootChangeActor)
  await expectInCharge(stage, owner.wallet, owner.did)
})

test('changes that were given up never fill the escrow', async () => {
  const owner = await stage.owner()
  const place = Effect.flatMap(createRoot, (key) => placeSecondShare(owner, key, owner.handle))
  await owner.wallet.run(Effect.replicateEffect(place, 19))
  expect((await owner.wallet.ceremony(rootChangeActor)).value).toBe('done')
  expect(await setsOf(owner)).toEqual([owner.rootKey, await stage.rootOf(owner.did)].toSorted())
})

test("the retired root cannot undo its retirement, and the relay's change of handle is kept", async () => {
  const owner = await stage.owner()
  const { wallet, did } = owner
  await ok((await owner.signIn()).post('identity.updateHandle', { handle: 'renamed.test' }))
  await wallet.ceremony(rootChangeActor)
  const { entries, data } = await stage.log(did)
  expect(entries.map(({ nullified }) => nullified)).toEqual([false, true, false])
  expect(data.alsoKnownAs).toEqual(['at://renamed.test'])
  for (const { cid } of entries) {
    const comeback = signerOfRoot(owner.rootKey).pipe(
      Effect.flatMap((old) => signUpdate({ ...data, rotationKeys: [owner.rootKey] }, cid, old)),
      Effect.flatMap((operation) => directoryAt(owner.directory).submit(did, operation)),
    )
    expect(await refusalOf(wallet.run(comeback))).toBe('DirectoryRefused')
  }
  expect(await wallet.run(findings)).toEqual({ alerts: [], notices: [] })
  expect((await statusOf(wallet)).handle).toBe('renamed.test')
})

test('the old wrapped root and its share 2 stay for 72 hours, and are then destroyed', async () => {
  await using stage = await newStage()
  const owner = await stage.owner()
  await owner.wallet.ceremony(rootChangeActor)
  const holdsOld = () => owner.wallet.run(Effect.andThen(ownDid, holdsRoot(owner.rootKey)))
  await stage.later(72 * HOUR - MINUTE)
  expect(await holdsOld()).toBe(true)
  expect(await setsOf(owner)).toHaveLength(2)
  await stage.later(11 * MINUTE)
  expect(await holdsOld()).toBe(false)
  await eventually(async () => (await setsOf(owner)).length === 1, 'the old share to go')
  expect(await setsOf(owner)).toEqual([await stage.rootOf(owner.did)])
  await expectInCharge(stage, owner.wallet, owner.did)
})

test("a share's health is told from the log and the root key, and a rehearsal writes nothing", async () => {
  const [owner, other] = [await stage.owner(), await stage.owner()]
  const { wallet } = owner
  await wallet.ceremony(rootChangeActor)
  const fresh = await wallet.shares()
  const check = (use) => wallet.run(Effect.flatMap(ownDid, use), { killAt: 0 })
  const healthOf = async (text) => (await check((did) => healthOfFile(did, 1, text, 'here'))).health
  const misfit = owner.first.replace(owner.rootKey, await stage.rootOf(owner.did))
  const files = [fresh.first, owner.first, other.first, fresh.second, misfit, 'a shopping list']
  const healths = []
  for (const text of files) healths.push(await healthOf(text))
  expect(healths).toEqual(['ok', 'stale', 'foreign', 'foreign', 'damaged', 'damaged'])

  expect(await check((did) => checkPhrase(did, fresh.phrase))).toBeUndefined()
  expect(await refusalOf(check((did) => checkPhrase(did, owner.phrase)))).toBe('StaleShare')
  expect(await refusalOf(check((did) => checkPhrase(did, other.phrase)))).toBe('ForeignShare')

  const second = async () => (await wallet.run(Effect.flatMap(ownDid, knownHealth)))[1].health
  expect(await second()).toBe('ok')
  stage.relayIs('dead')
  expect(await second()).toBe('unchecked')
  stage.relayIs('back')
})
