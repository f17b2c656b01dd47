import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { enrolDevice, revokeDevice } from '../../actors/wallet/enrolment.ts'
import { deviceSigner } from '../../actors/wallet/wallet-keys.ts'
import { guardedFetch } from '../../runtime/net/guarded-fetch.ts'
import { alertWallets } from '../../runtime/push/alerts.ts'
import { sendPush } from '../../runtime/push/send.ts'
import { faultOf } from '../../runtime/push/target-check.ts'
import { sql } from '../../runtime/store/database.ts'
import { filesHolding, spellings } from '../onboarding/evidence.ts'
import { newWallet } from '../support/wallet.ts'
import { newVapidKeys, pushEndpoint } from './endpoint.ts'
import { status, subscribedOwner } from './subscriber.ts'

const alert = ({ relay, id }) => relay.run(alertWallets(id, 'escrowRequested'))
const stored = ({ relay }) => relay.rows(sql`SELECT device FROM push_subscriptions`)
const senderFor = (loopback) => ({
  fetch: guardedFetch({ public: false, loopback, dnsServers: [] }),
  contact: 'mailto:spec@relay.test',
})

async function newDevice({ wallet, identity }, role) {
  const device = newWallet()
  const publicKey = (await device.run(deviceSigner)).getPublicKey()
  return { ...device, id: await wallet.run(enrolDevice(identity, { publicKey, name: role, role })) }
}

test('each wallet has one subscription, sealed, until it unsubscribes or is revoked', async () => {
  await using owner = await subscribedOwner()
  const [newer, tablet] = [owner.service.newTarget(), owner.service.newTarget()]
  const [second, stranger] = [await newDevice(owner, 'phone'), await owner.newOwner()]
  await owner.subscribe(newer.target)
  await owner.subscribe(tablet.target, second)
  await alert(owner)
  expect(newer.alerts).toEqual([{ kind: 'escrowRequested' }])
  const secrets = [newer.target.vapid.privateKey, newer.keys.auth].map((key) => Buffer.from(key, 'base64url'))
  expect(filesHolding(owner.relay.folder, secrets.flatMap(spellings))).toEqual([])

  await owner.wallet.run(revokeDevice(owner.identity, second.id))
  await alert(owner)
  await owner.call((client) => client.push.unsubscribe())
  await alert(owner)
  expect([owner.inbox, newer, tablet, stranger.inbox].map(({ tries }) => tries)).toEqual([0, 2, 1, 0])
  await stranger.call((client) => client.push.unsubscribe())
  expect(await stored(owner)).toEqual([])
})

test("only a wallet subscribes, and only a desktop reads its own account's targets", async () => {
  await using owner = await subscribedOwner()
  await owner.newOwner()
  const desktop = await newDevice(owner, 'desktop')
  const targets = (client) => client.push.targets()
  expect(await owner.call(targets, desktop)).toEqual({ targets: [owner.inbox.target] })
  for (const refused of [
    () => owner.subscribe(owner.inbox.target, desktop),
    () => owner.call((client) => client.push.unsubscribe(), desktop),
    () => owner.call(targets),
  ])
    await expect(refused()).rejects.toMatchObject({ status: 403 })
  await expect(owner.call(targets, newWallet())).rejects.toMatchObject({ status: 401 })
})

test('a subscription ends at 404 or 410 and at no other answer, and a bad one replaces nothing', async () => {
  await using owner = await subscribedOwner()
  const { target } = owner.inbox
  for (const [fault, named] of [
    [{ endpoint: 'nowhere' }, 'endpoint'],
    [{ keys: { ...target.keys, p256dh: target.keys.auth } }, 'p256dh'],
    [{ keys: { ...target.keys, auth: target.keys.p256dh } }, 'auth'],
    [{ vapid: { ...target.vapid, publicKey: newVapidKeys().publicKey } }, 'vapid'],
  ])
    await expect(owner.subscribe({ ...target, ...fault })).rejects.toThrow(named)
  const left = []
  for (const code of [400, 403, 404, 410]) {
    owner.inbox.answer = status(code)
    await alert(owner)
    left.push((await stored(owner)).length)
    await owner.subscribe(target)
  }
  expect(left).toEqual([1, 1, 0, 0])
})

test('a late 410 does not drop the subscription that has taken its place', async () => {
  await using owner = await subscribedOwner()
  owner.inbox.answer = () => owner.subscribe(owner.service.newTarget().target).then(status(410))
  await alert(owner)
  expect(await stored(owner)).toHaveLength(1)
})

test('the guard decides where a push may go, and no redirect is followed', async () => {
  using service = pushEndpoint()
  const [inbox, other] = [service.newTarget(), service.newTarget()]
  const send = (loopback) => Effect.runPromise(sendPush(senderFor(loopback), inbox.target, 'desktopOffline'))
  expect(faultOf(inbox.target, { public: true, loopback: false })).toMatch('not a public address')
  expect([await send(false), inbox.tries]).toEqual(['failed', 0])
  inbox.answer = () => Response.redirect(other.endpoint, 307)
  expect([await send(true), other.tries]).toEqual(['refused', 0])
})

test('the local push service refuses a wrong signature, and what it cannot decrypt', async () => {
  using service = pushEndpoint()
  const [inbox, other] = [service.newTarget(), service.newTarget()]
  const vapid = { ...inbox.target.vapid, privateKey: other.target.vapid.privateKey }
  for (const fault of [{ vapid }, { keys: other.keys }])
    await Effect.runPromise(sendPush(senderFor(true), { ...inbox.target, ...fault }, 'desktopOffline'))
  expect([inbox.alerts.length, inbox.faults.length]).toEqual([0, 2])
})
