import { expect, test } from 'bun:test'
import { Clock, Effect, Layer } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { enrolDevice, revokeDevice } from '../../actors/wallet/enrolment.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { claimFolder } from '../../relay/data-folder.ts'
import { amendFolder } from '../../relay/snapshot/restore.ts'
import { callRelay } from '../../runtime/api/client.ts'
import { nextTid } from '../../runtime/repo/revision.ts'
import { enrol, newOwner, startDesktop } from '../desktop/cast.ts'
import { pairing } from '../desktop/phone.ts'
import { wireTo } from '../desktop/wire.ts'
import { appAt, done, stranger } from '../keys/stage.ts'
import { client, exportedKeys, ok, outcome, signingKeyOf, subscribe } from '../relay/client.ts'
import { relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { startS3 } from '../support/s3.ts'
import { newWallet } from '../support/wallet.ts'
import { attach, blobText, stage } from './stage.ts'

/** A tunnel needs the real clock. */
const layer = Layer.succeed(Clock.Clock, Effect.runSync(Effect.clockWith(Effect.succeed)))

const ownerAt = (it) => newOwner({ relay: it.url, plc: it.directory.url })
const resume = (app, rkey: string) =>
  eventually(async () => (await app.put(rkey)).status === 200, 'writes to resume')
const keysOf = async (app) =>
  exportedKeys(app, signingKeyOf(await ok(app.get('repo.describeRepo', { repo: app.did }))))

test('the relay signs nothing until the desktop has sent all that was lost, and it cannot be removed meanwhile', async () => {
  await using it = await stage({}, { layer })
  const { phone, app: old } = await ownerAt(it)
  using wire = await wireTo(it.url)
  await using desktop = await startDesktop(wire.url)
  const id = await enrol(phone, desktop)
  await it.take()
  const headNow = async () => (await ok(client(it.url).get('sync.getLatestCommit', { did: old.did }))).cid
  const head = await headNow()
  using before = await subscribe(it.url, 0)
  const cid = await attach(old, 'picture')
  const last = await before.reach(await ok(old.put('later')))
  await desktop.until(({ repo }) => repo.blobBytes > 0 && repo.rev === last.rev)
  wire.cut()

  await it.restore()
  using crawler = await subscribe(it.url, last.seq)
  const app = await appAt(it.url, old.did)
  await ok(app.post('server.deactivateAccount', {}))
  await ok(app.post('server.activateAccount'))
  expect([await outcome(app.put('early')), await headNow()]).toEqual(['503 DesktopOffline', head])

  // The commits arrive, and the answer about the blobs does not.
  wire.mend()
  wire.stall(/GET \/v1\/import\/blobs/, { bytes: 0 })
  await eventually(async () => (await headNow()) === last.commit.toString(), 'the commits')
  await expect(phone.unenroll(id)).rejects.toMatchObject({ code: 'RelayBehind' })
  expect(crawler.events.filter(({ type }) => type === '#sync')).toEqual([])

  wire.mend()
  const sync = await crawler.until(({ type }) => type === '#sync')
  expect([sync.rev > last.rev, await blobText(app, cid)]).toEqual([true, 'the blob of picture'])
  await desktop.until(({ state, repo }) => state === 'hosting' && repo.rev === sync.rev)
  await resume(app, 'restored')
  expect(await keysOf(app)).toEqual(['later', 'picture', 'restored'])
  expect([(await desktop.status()).pastAlarms, await it.faults()]).toEqual([[], []])
})

test('a desktop that was paired after the snapshot loses nothing, even if the snapshot is older than all it has seen', async () => {
  // Revisions can be ahead of the clock, as they are after it has been set back.
  nextTid(Date.now() + 60_000)
  await using it = await stage({}, { layer })
  const { phone, app: old } = await ownerAt(it)
  await it.take()
  await ok(old.put('unpaired'))
  await using desktop = await startDesktop(it.url)
  await enrol(phone, desktop)
  const cid = await attach(old, 'picture')
  await desktop.until(({ repo }) => repo.blobBytes > 0)

  await it.restore()
  await desktop.until('retired')
  await enrol(phone, desktop)
  const app = await appAt(it.url, old.did)
  await resume(app, 'restored')
  expect([await keysOf(app), await blobText(app, cid)]).toEqual([
    ['picture', 'restored', 'unpaired'],
    'the blob of picture',
  ])
  expect(await it.faults()).toEqual([])
})

test('after keys that were made since the snapshot are lost, the desktop is still heard, and new keys sign its repo', async () => {
  await using it = await stage({}, { layer })
  const wallet = newWallet()
  const identity = await wallet.create(it.url, it.directory.url)
  const rotate = async () => done(await wallet.ceremony(keyChangeActor, { kind: 'rotate' }))
  await using desktop = await startDesktop(it.url)
  const { deviceId: id } = await wallet.run(pairing(await desktop.code(), () => true))
  await wallet.run(callAsDevice(identity, (api) => api.devices.promote({ params: { id } })))
  await desktop.until('hosting')
  await it.take()
  await rotate()
  const { commit } = await ok((await appAt(it.url, identity.did)).put('later'))
  await desktop.until(({ repo }) => repo.rev === commit.rev)

  await it.restore()
  const app = await appAt(it.url, identity.did)
  await eventually(async () => (await outcome(app.put('refused'))) === '503 SignerUnavailable')
  await eventually(
    async () => (await ok(app.get('sync.getLatestCommit', { did: app.did }))).cid === commit.cid,
  )
  await rotate()
  await resume(app, 'restored')
  expect([await keysOf(app), (await desktop.status()).pastAlarms]).toEqual([['later', 'restored'], []])
})

test('a desktop copies blobs from a bucket, and when it signs, signs the restored repo afresh itself', async () => {
  const s3 = await startS3()
  await using _ = { [Symbol.asyncDispose]: () => s3.stop() }
  await using it = await stage({}, { layer })
  const wallet = newWallet()
  const identity = await wallet.create(it.url, it.directory.url)
  await using desktop = await startDesktop(it.url)
  const { deviceId: id } = await wallet.run(pairing(await desktop.code(), () => true))
  await wallet.run(callAsDevice(identity, (api) => api.devices.promote({ params: { id } })))
  await desktop.until('hosting')
  await it.take()
  done(await wallet.ceremony(keyChangeActor, { kind: 'desktopSigner' }))
  const { commit } = await ok((await appAt(it.url, identity.did)).put('later'))
  await desktop.until(({ repo }) => repo.rev === commit.rev)

  await it.restore({}, it.directory.url, { blobStore: s3.bucket('live') })
  using crawler = await subscribe(it.url, 0)
  await crawler.until(({ type, rev }) => type === '#sync' && rev > commit.rev)
  const app = await appAt(it.url, identity.did)
  await resume(app, 'restored')
  await attach(app, 'picture')
  await desktop.until(({ repo }) => repo.blobBytes > 0)
  expect([await keysOf(app), s3.keys('live').length]).toEqual([['later', 'picture', 'restored'], 1])
})

test('a wallet tells a restored relay of the devices that it revoked, and nobody else can', async () => {
  await using it = await stage({}, { layer })
  const { phone } = await ownerAt(it)
  const [identity, thief] = [await phone.run(heldIdentity), stranger()]
  const id = await phone.run(
    enrolDevice(identity, { publicKey: thief.getPublicKey(), name: 'stolen', role: 'phone' }),
  )
  const asThief = (call) =>
    phone.run(callRelay({ address: it.url, device: { signer: thief, endpoint: it.url } }, call))
  const peek = () => asThief((api) => api.account.status())
  await it.take()
  await phone.run(revokeDevice(identity, id))
  const { revocation } = await phone.device(id)

  await it.restore()
  const own = (await peek()).devices.find((device) => device.id !== id)
  const misuse = asThief((api) =>
    api.root.repeatRevocation({ params: { id: own.id }, payload: { revocation } }),
  )
  await expect(misuse).rejects.toMatchObject({ code: 'Forbidden' })
  const { devices } = await phone.run(relayStatus(identity))
  expect(devices.map(({ state }) => state)).toEqual(['online', 'revoked'])
  await expect(peek()).rejects.toMatchObject({ code: 'UntrustedDevice' })
})

test('a folder that was put back by other means is marked in place, but not under a running server', async () => {
  await using it = await stage()
  const alice = await it.signUp()
  using before = await subscribe(it.url, 0)
  const last = await before.reach(await ok(alice.put('kept')))
  const [data, now] = [it.relay.folder, await it.relay.time()]
  const underServer = (options) => Effect.scoped(Effect.andThen(claimFolder(data), amendFolder(options)))
  await expect(it.run(underServer)).rejects.toThrow('Another server')
  await it.relay.stop()
  const { firstSeq } = await Effect.runPromise(amendFolder({ data }))
  it.relay = await relayInProcess(it.directory.url, {
    folder: data,
    now: Math.max(now, Date.now()),
    port: Number(new URL(it.url).port),
  })
  using crawler = await subscribe(it.url, last.seq + 1000)
  expect((await crawler.until(({ type }) => type === '#sync')).seq).toBeGreaterThan(firstSeq)
})
