// The ten ways in which things go wrong, each from the fault to the user's next post.
import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { takeBackup } from '../../actors/wallet/backup/backup.ts'
import { hostSource } from '../../actors/wallet/backup/sources.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { healthOfFile } from '../../actors/wallet/share-health.ts'
import { newCliOwner, startDesktop } from '../desktop/cast.ts'
import { secrets } from '../onboarding/cli-wallet.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { exportedKeys, notes, ok, outcome } from '../relay/client.ts'
import { newWallet } from '../support/wallet.ts'
import { desktopOf, resume } from './desktops.ts'
import { appAt, codeFor, controlsOf, done, stageForFile } from './stage.ts'

const { plc, relay, front, mend, newOwner, newRelay, outsider } = await stageForFile()

async function attach(app, rkey: string) {
  const { blob } = await ok(app.upload(`the blob of ${rkey}`))
  await ok(app.put(rkey, { blob }))
  return async (from) =>
    expect(
      Buffer.from(await ok(from.get('sync.getBlob', { did: app.did, cid: blob.ref.$link }))).toString(),
    ).toBe(`the blob of ${rkey}`)
}

async function recovered(owner, answers) {
  const wallet = newWallet(answers)
  const on = {
    'needs:emailCode': async ({ context }) => {
      expect(context.setback).toBeNull()
      answers.emailCode = await codeFor(relay, owner.email)
      return { type: 'code.entered' }
    },
  }
  const choices = { identifier: owner.did, directory: plc, usesEscrow: true }
  done(await wallet.ceremony(recoveryActor, choices, { on }))
  return wallet
}

test('relay compromised (signing key leaked): the root key revokes it and authorises a new one', async () => {
  const owner = await newOwner()
  await ok(owner.app.put('before'))
  const leaked = await owner.relayKey('signingKey')
  await expect(owner.signed(leaked, (data) => data)).rejects.toThrow('not by a rotation key')
  await owner.change('revoke')
  expect(await outcome(owner.app.put('outage'))).toBe('503 SignerUnavailable')
  await owner.change('rotate')
  await ok(owner.app.put('after'))
  expect(JSON.stringify(await owner.data())).not.toContain(leaked.getPublicKey())
  expect(await owner.verified()).toEqual(['after', 'before'])
})

test('desktop offline, user tries to post: 503, and writes resume when it is back', async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  await desktop.leave()
  expect(await outcome(owner.app.put('refused'))).toBe('503 DesktopOffline')
  await desktop.start()
  await resume(owner.app, 'back')
  expect(await owner.verified()).toEqual(['back'])
})

test('desktop offline, user reads own profile: the relay serves it from its copy', async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  const profile = { repo: owner.did, collection: 'app.bsky.actor.profile', rkey: 'self' }
  await ok(owner.app.post('repo.putRecord', { ...profile, record: { displayName: 'Alice' } }))
  const expectBlob = await attach(owner.app, 'post')
  await desktop.leave()
  expect((await ok(owner.app.get('repo.getRecord', profile))).value.displayName).toBe('Alice')
  const { records } = await ok(owner.app.get('repo.listRecords', { repo: owner.did, collection: notes }))
  expect(records).toHaveLength(1)
  await expectBlob(owner.app)
})

test("relay down during mobile-only: the root key and the phone's backup restore the account on a new one", async () => {
  const old = await newRelay()
  const owner = await newOwner({ relay: old })
  const expectBlob = await attach(owner.app, 'before')
  await owner.wallet.run(heldIdentity.pipe(Effect.flatMap(hostSource), Effect.flatMap(takeBackup)))
  await old.stop()
  done(await owner.wallet.ceremony(migrationActor, { to: relay.url, origin: 'host', email: owner.email }))
  const app = await appAt(relay.url, owner.did)
  await ok(app.put('after'))
  expect(await owner.verified(app)).toEqual(['after', 'before'])
  await expectBlob(app)
})

test("relay down during desktop-enrolled: the desktop's repo moves to a new one, with no data loss", async () => {
  const old = await newRelay()
  const { wallet, did, email, app: before } = await newCliOwner({ relay: old.url, plc, data: old.folder })
  await using desktop = await startDesktop(old.url)
  const { deviceId } = (await wallet('pair', await desktop.code(), '--yes')).json
  await wallet('promote', deviceId, '--yes')
  const expectBlob = await attach(before, 'before')
  await desktop.until(({ repo }) => repo.blobBytes > 0)
  await old.stop()
  const moved = await wallet(
    'migrate',
    '--to',
    relay.url,
    '--email',
    email,
    '--from-desktop',
    desktop.data,
    '--yes',
  )
  expect([moved.code, moved.json.missingBlobs], moved.stderr).toEqual([0, []])
  await desktop.until((now) => now.relay === relay.url && now.state === 'hosting')
  const app = await appAt(relay.url, did, secrets.HOLDFAST_PASSWORD)
  await resume(app, 'after')
  expect(await exportedKeys(app, (await outsider(did).data()).verificationMethods.atproto)).toEqual([
    'after',
    'before',
  ])
  await expectBlob(app)
})

test('phone lost, root key gone: service goes on while a new phone recovers it', async () => {
  const owner = await newOwner()
  const { first } = await owner.wallet.shares()
  await ok(owner.app.put('lost'))
  const phone = await recovered(owner, { files: [first] })
  await ok(owner.app.put('recovered'))
  done(await phone.ceremony(rootChangeActor))
  await controlsOf(phone).change('rotate')
  await ok(owner.app.put('rotated'))
  expect(await owner.verified()).toHaveLength(3)
  expect((await owner.data()).rotationKeys).not.toContain(owner.rootKey)
  await expect(owner.status()).rejects.toMatchObject({ status: 401 })
})

test('DID update fails during relay key rotation: the old key goes on until a retry succeeds', async () => {
  const owner = await newOwner()
  front.intercept = async (name, forward) => (name.startsWith('POST') ? badGateway() : forward())
  expect((await owner.attempt('rotate')).hasTag('needs:retry')).toBe(true)
  await ok(owner.app.put('meanwhile'))
  expect(await owner.verified()).toEqual(['meanwhile'])
  mend()
  const { keys } = (await owner.change('rotate')).context
  await ok(owner.app.put('after'))
  expect(await exportedKeys(owner.app, keys.signingKey)).toEqual(['after', 'meanwhile'])
})

test("desktop de-enrolled while offline: the relay's copy becomes the repo, and no commit is lost", async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  const expectBlob = await attach(owner.app, 'last')
  await desktop.stop('SIGKILL')
  await desktop.remove()
  await ok(owner.app.put('after'))
  expect([(await owner.status()).phase, await owner.verified()]).toEqual(['mobileOnly', ['after', 'last']])
  await expectBlob(owner.app)
})

test('iCloud Keychain sync fails for share 1: the wallet warns, and shares 2 and 3 recover', async () => {
  const owner = await newOwner()
  const { first, phrase } = await owner.wallet.shares()
  const healthOf = async (text: string) =>
    (await owner.wallet.run(Effect.flatMap(ownDid, (did) => healthOfFile(did, 1, text, 'file')))).health
  expect([await healthOf(first), await healthOf(first.slice(0, 80))]).toEqual(['ok', 'damaged'])
  const phone = await recovered(owner, { phrase })
  expect((await phone.identity()).rootKey).toBe(owner.rootKey)
  await controlsOf(phone).change('lock')
})

test('user wants to switch relay providers: the account moves whole, and the old one takes no more', async () => {
  const [owner, other] = [await newOwner(), await newRelay()]
  const expectBlob = await attach(owner.app, 'before')
  const oldKeys = await owner.keysHeld()
  done(await owner.wallet.ceremony(migrationActor, { to: other.url, origin: 'host' }))
  const app = await appAt(other.url, owner.did)
  await ok(app.put('after'))
  expect(await owner.verified(app)).toEqual(['after', 'before'])
  await expectBlob(app)
  expect((await owner.app.put('late')).body.message).toContain('moved')
  for (const key of oldKeys) expect(JSON.stringify(await owner.data())).not.toContain(key)
})
