import { afterEach, expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { Effect } from 'effect'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { heldSetFor, heldShare } from '../../actors/wallet/parcel.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { knownHealth } from '../../actors/wallet/share-health.ts'
import { transferActor } from '../../actors/wallet/transfer-actor.ts'
import { exchange } from '../../actors/wallet/transfer-channel.ts'
import { holdsRoot, unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { findings } from '../../actors/wallet/watch-actor.ts'
import { MINUTE } from '../../machines/durations.ts'
import { deleteOldTransfers } from '../../runtime/accounts/transfers.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { commitmentTo, newTransferCode, publicHalf } from '../../runtime/pairing/committed-channel.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { dropRequest } from '../onboarding/proxy.ts'
import {
  both,
  expectInCharge,
  holdsWorkingRoot,
  recover,
  refusalOf,
  stageForFile,
  statusOf,
  transferBetween,
} from './stage.ts'

const stage = stageForFile()
afterEach(() => stage.relayIs('back'))

async function cast(options = {}) {
  const [owner, receiver] = [await stage.owner(), stage.wallet()]
  return { owner, receiver, transfer: transferBetween(stage, owner, receiver, options) }
}

const messagesOf = async ({ code }) =>
  Object.fromEntries(
    (await stage.rows(sql`SELECT name, body FROM transfer_messages WHERE transfer = ${code}`)).map(
      ({ name, body }) => [name, body],
    ),
  )

/** The relay's answers about a transfer are changed on their way to both devices. */
function altering(change) {
  stage.front.intercept = async (name, forward) => {
    const answer = await forward()
    return name.includes('/transfers/') && answer.ok ? Response.json(change(await answer.json())) : answer
  }
}

const swapped = (forgeries) => (view) =>
  Object.fromEntries(Object.entries(view).map(([name, body]) => [name, forgeries[name] ?? body]))

const heldPhrase = (wallet) => wallet.run(Effect.map(Effect.flatMap(heldSetFor(), heldShare), formatPhrase))

test('the new device gets everything, the old one keeps no key, and the relay sees no secret', async () => {
  const [owner, receiver] = [await stage.owner(), stage.wallet()]
  await owner.wallet.ceremony(rootChangeActor)
  const [rootKey, shares] = [await stage.rootOf(owner.did), await owner.wallet.shares()]
  const root = await owner.wallet.run(unwrapRoot(rootKey))
  const transfer = transferBetween(stage, owner, receiver, { rootKey })
  expect((await both(transfer)).map(({ value }) => value)).toEqual(['done', 'done'])

  await expectInCharge(stage, receiver, owner.did)
  expect(await receiver.shares()).toEqual(shares)
  expect(await receiver.run(findings)).toEqual({ alerts: [], notices: [] })
  const keysOf = (wallet) => wallet.run(Effect.forEach([rootKey, owner.rootKey], holdsRoot))
  expect([await keysOf(receiver), await keysOf(owner.wallet)]).toEqual([
    [true, true],
    [false, false],
  ])
  expect(await refusalOf(owner.wallet.identity())).toBe('NoIdentity')

  const carried = Object.values(await messagesOf(transfer)).map((body) => Buffer.from(body, 'base64url'))
  const shown = JSON.stringify([owner.wallet.transitions, receiver.transitions])
  for (const secret of Object.values(root)) {
    expect(carried.some((body) => body.includes(secret) || body.includes(secret.toHex()))).toBe(false)
    expect(shown).not.toContain(secret.toHex())
  }
})

test('the old device gives nothing up until it has the receipt', async () => {
  const { owner, receiver, transfer } = await cast()
  stage.front.once(/receipt$/, dropRequest)
  const sent = transfer.opened().then(() => transfer.send())
  expect((await transfer.receive()).value).toEqual({ proving: 'paused' })
  expect(await holdsWorkingRoot(stage, owner.wallet, owner.did)).toBe(true)
  expect((await statusOf(owner.wallet)).devices.map(({ state }) => state)).not.toContain('revoked')
  expect([(await transfer.receive()).value, (await sent).value]).toEqual(['done', 'done'])
  await expectInCharge(stage, receiver, owner.did)
})

test('a key in place of the one committed to is caught before any digits are asked for', async () => {
  const { owner, transfer } = await cast()
  altering(swapped({ reveal: publicHalf(randomBytes(32)) }))
  const [sender, receiver] = await both(transfer)
  expect([sender.context.refusal.code, receiver.value]).toEqual(['TransferTampered', 'refused'])
  expect((await messagesOf(transfer)).parcel).toBeUndefined()
  await expectInCharge(stage, owner.wallet, owner.did)
})

test('keys swapped on both sides give other digits, and three wrong check codes end it with nothing sent', async () => {
  const { owner, transfer } = await cast()
  const own = publicHalf(randomBytes(32))
  altering(swapped({ commitment: commitmentTo(own), offer: own, reveal: own }))
  const [sender, receiver] = await both(transfer)
  expect([sender.value, sender.context.wrongTries, receiver.value]).toEqual(['refused', 3, 'refused'])
  expect((await messagesOf(transfer)).parcel).toBeUndefined()
  await expectInCharge(stage, owner.wallet, owner.did)
})

test('a parcel that was altered is not stored', async () => {
  const { owner, receiver, transfer } = await cast()
  altering(swapped({ parcel: randomBytes(300).toString('base64url') }))
  const states = await both(transfer)
  expect(states.map(({ context }) => context.refusal.code)).toEqual(['TransferRefused', 'TransferTampered'])
  expect(await refusalOf(receiver.identity())).toBe('NoIdentity')
  await expectInCharge(stage, owner.wallet, owner.did)
})

test('the parcel, sent back as its receipt, revokes nothing', async () => {
  const { owner, transfer } = await cast()
  altering((view) => (view.parcel ? { ...view, receipt: view.parcel } : view))
  expect((await both(transfer))[0].context.refusal.code).toBe('TransferTampered')
  expect(await holdsWorkingRoot(stage, owner.wallet, owner.did)).toBe(true)
  await statusOf(owner.wallet)
})

test('a code that is unknown, used or ten minutes old is refused', async () => {
  const { owner, transfer } = await cast({ cargo: 'share' })
  await both(transfer)
  const other = await stage.owner()
  const refusal = async (code) => {
    const input = { role: 'sender', code, relay: stage.url, cargo: 'wallet', rootKey: other.rootKey }
    return (await other.wallet.ceremony(transferActor, input)).context.refusal.code
  }
  expect(await refusal(transfer.code)).toBe('TransferUsed')
  const end = { relay: stage.url, code: newTransferCode() }
  expect(await refusal(end.code)).toBe('TransferUnknown')
  await stage.wallet().run(exchange(end, 'commitment', 'anything'))
  expect(await refusalOf(stage.wallet().run(exchange(end, 'offer', 'anything')))).toBe('UnknownDevice')
  await stage.advance(10 * MINUTE)
  expect(await refusal(end.code)).toBe('TransferUnknown')
  await expectInCharge(stage, owner.wallet, owner.did)
})

test('a wallet in use takes no other', async () => {
  const [owner, other] = [await stage.owner(), await stage.owner()]
  const states = await both(transferBetween(stage, owner, other.wallet))
  expect(states.map(({ value }) => value)).toEqual(['refused', 'refused'])
  for (const { wallet, did } of [owner, other]) await expectInCharge(stage, wallet, did)
})

test('a sender whose root has changed since the parcel went keeps the new one', async () => {
  const { owner, transfer } = await cast()
  stage.front.once(/parcel$/, (forward) => forward().then(dropRequest))
  expect((await both(transfer)).map(({ value }) => value)).toEqual([{ sending: 'paused' }, 'done'])
  stage.front.once(/^DELETE/, dropRequest)
  expect((await transfer.send()).value).toEqual({ retiring: 'paused' })
  await owner.wallet.ceremony(rootChangeActor)
  expect((await transfer.send()).context.refusal.message).toMatch(/root key has changed/)
  expect((await owner.wallet.identity()).rootKey).toBe(await stage.rootOf(owner.did))
  await statusOf(owner.wallet)
})

test('a receiver whose channel is gone still ends as a wallet that works', async () => {
  const { owner, receiver, transfer } = await cast()
  stage.front.once('POST /v1/devices', dropRequest)
  const sent = transfer.opened().then(() => transfer.send())
  await transfer.receive()
  await stage.run(transact(...deleteOldTransfers(Number.MAX_SAFE_INTEGER)))
  expect([(await sent).value, (await transfer.receive()).value]).toEqual(['refused', 'refused'])
  for (const wallet of [owner.wallet, receiver]) await statusOf(wallet)
})

test('share 3 on a second device recovers the identity, and that device holds nothing else', async () => {
  const { owner, receiver, transfer } = await cast({ cargo: 'share' })
  await both(transfer)
  await expectInCharge(stage, owner.wallet, owner.did)
  expect(await receiver.run(holdsRoot(owner.rootKey))).toBe(false)
  expect((await owner.wallet.run(Effect.flatMap(ownDid, knownHealth)))[2].detail).toContain(receiver.name)
  receiver.answers.phrase = await heldPhrase(receiver)
  await recover(receiver, owner, { usesEscrow: true })
  await expectInCharge(stage, receiver, owner.did)
})

test('a second device offers the share of the root that counts, before a change of root and after it', async () => {
  const { owner, receiver, transfer } = await cast({ cargo: 'share' })
  await both(transfer)
  const { context } = await owner.wallet.ceremony(rootChangeActor, undefined, {
    on: { 'needs:phrase': () => undefined },
  })
  await both(transferBetween(stage, owner, receiver, { cargo: 'share', rootKey: context.rootKey }))
  expect(await heldPhrase(receiver)).toBe(owner.phrase)
  await owner.wallet.ceremony(rootChangeActor)
  expect(await heldPhrase(receiver)).toBe((await owner.wallet.shares()).phrase)
})
