// Each row of the table in docs/security.md: first what the thief can do, then what not, then the owner's answer.
import { expect, test } from 'bun:test'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Accounts } from '../../actors/relay/accounts.ts'
import { enrolDevice, revokeDevice } from '../../actors/wallet/enrolment.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { callAsRoot } from '../../actors/wallet/root-proof.ts'
import { deviceSigner, unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { DAY } from '../../machines/durations.ts'
import { escrowedShares } from '../../runtime/accounts/escrow.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { rootFrom, rootSigner } from '../../runtime/keys/root-key.ts'
import { client, ok, outcome } from '../relay/client.ts'
import { projectRoot } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { askForShare, call, daysUntil, rootActs, rootActsBy, takeOrDelete, verdict } from './attempts.ts'
import {
  agedBy,
  appAt,
  codeFor,
  controlsOf,
  done,
  renamed,
  stageForFile,
  stranger,
  takeover,
} from './stage.ts'
import { askForToken } from './tokens.ts'

const stage = await stageForFile()
const relay = await stage.newRelay({ settings: { escrowHold: DAY } })
const newOwner = () => stage.newOwner({ relay })

const cancelRelease = (owner) =>
  owner.wallet.run(
    callAsRoot(owner, acts.cancelRelease, (client, proved) => client.sovereign.cancelRelease(proved)),
  )

async function resetPassword({ email }, password: string) {
  await ok(client(relay.url).post('server.requestPasswordReset', { email }))
  await ok(client(relay.url).post('server.resetPassword', { token: await codeFor(relay, email), password }))
}

const recover = (owner, wallet) =>
  wallet.ceremony(recoveryActor, { identifier: owner.did, directory: stage.plc, usesEscrow: false })

test('a thief with the password can use the account, but not take it', async () => {
  const owner = await newOwner()
  const { app } = owner
  await ok(app.post('server.requestEmailConfirmation'))
  await ok(app.post('server.confirmEmail', { email: owner.email, token: await codeFor(relay, owner.email) }))
  await ok(app.put('forged'))
  await ok(app.remove('forged'))
  await ok(askForToken(app))
  await ok(app.post('identity.updateHandle', { handle: 'defaced.test' }))
  await ok(app.post('server.deactivateAccount', {}))

  expect(await outcome(app.post('server.updateEmail', { email: 'thief@example.com' }))).toBe(
    '400 TokenRequired',
  )
  expect(await rootActs(owner, () => `Bearer ${app.accessJwt}`)).toEqual(['RootKeyRequired'])
  expect(await (await askForShare(owner))()).toMatchObject({ stage: 'awaitingCode', shares: [] })

  await resetPassword(owner, 'a password of my own')
  expect(await outcome(client(relay.url, app.refreshJwt).post('server.refreshSession'))).not.toBe('200')
})

test('a thief with the password can change an unconfirmed email, and then waits seven days for share 2', async () => {
  const owner = await newOwner()
  await ok(owner.app.post('server.updateEmail', { email: 'robber@example.com' }))
  const collect = await askForShare(owner)
  const { shares, releasesAt } = await collect(await codeFor(relay, 'robber@example.com'))
  expect([shares, daysUntil(releasesAt)]).toEqual([[], 7])
  expect((await owner.status()).escrowRelease).not.toBeNull()
})

test('a thief with the mailbox gets the password, and share 2 after seven days unless the owner objects', async () => {
  const [owner, password] = [await newOwner(), "the thief's password"]
  await resetPassword(owner, password)
  const app = await appAt(relay.url, owner.did, password)
  await ok(app.put('forged'))
  const collect = await askForShare(owner, password)
  const { shares, releasesAt } = await collect(await codeFor(relay, owner.email))
  expect([shares, daysUntil(releasesAt)]).toEqual([[], 7])

  expect(await takeOrDelete(relay, owner, app, password)).toEqual([
    '403 WalletRequired',
    '403 WalletRequired',
  ])

  expect((await owner.status()).escrowRelease.releasesAt).toBe(releasesAt)
  await cancelRelease(owner)
  expect(await verdict(collect())).toBe('ReleaseEnded')
})

test('a thief with the locked phone can read and meddle, but not block its owner', async () => {
  const owner = await newOwner()
  const [device, { first, phrase }] = [await owner.wallet.run(deviceSigner), await owner.wallet.shares()]
  const as = (use) => call(owner, use, device)
  expect((await as((client) => client.account.status())).email).toBe(owner.email)
  await as((client) => client.transfer.snapshot())
  await as((client) => client.account.changeHandle({ payload: { handle: 'meddled.test' } }))
  const [{ id }] = (await as((client) => client.access.list())).sessions
  await as((client) => client.access.revokeSession({ payload: { id } }))

  expect(await rootActsBy(device, owner)).toEqual(['RootKeyRequired'])
  await expect(owner.signed(device, takeover)).rejects.toThrow('not by a rotation key')

  done(await recover(owner, newWallet({ files: [first], phrase })))
  await expect(as((client) => client.account.status())).rejects.toMatchObject({ status: 401 })
})

test('a thief with the phone and its passphrase has the root key, and whoever changes it first wins', async () => {
  const owner = await newOwner()
  const { first, phrase } = await owner.wallet.shares()
  const [stolen, phone] = [await owner.root(), newWallet({ files: [first], phrase })]
  done(await recover(owner, phone))
  const cid = await owner.signed(stolen, takeover)
  expect((await controlsOf(phone).look()).context.alerts).toMatchObject([{ cid, undoUntil: null }])
  expect((await controlsOf(phone).undo(cid)).context.setback.code).toBe('CannotUndo')
})

test('a thief with one share can do nothing until they have another of the same set', async () => {
  const owner = await newOwner()
  const old = await owner.wallet.shares()
  const setbackOf = async (answers) => (await recover(owner, newWallet(answers))).context.setback?.code
  for (const answers of [{ files: [old.first] }, { phrase: old.phrase }, { files: [old.second, old.second] }])
    expect(await setbackOf(answers)).toMatch(/Share/)
  expect(await setbackOf({ files: [old.first], phrase: old.phrase })).toBeUndefined()

  const phone = newWallet({ files: [old.first, old.second] })
  done(await recover(owner, phone))
  done(await phone.ceremony(rootChangeActor))
  expect(await setbackOf({ files: [old.first], phrase: (await phone.shares()).phrase })).toBe('StaleShare')
})

test('a thief with the relay can forge posts and rewrite the DID, which the owner has 72 hours to undo', async () => {
  const owner = await newOwner()
  const [{ id }, key] = [await owner.account(), await owner.relayKey('rotationKey')]
  await relay.run(Accounts.use((accounts) => accounts.write(id, { writes: [] })))
  const [{ share }] = await relay.run(escrowedShares(id, owner.did))
  const { cloudShare } = await owner.wallet.run(unwrapRoot(owner.rootKey))
  expect(rootSigner((await rootFrom([share, cloudShare])).seed).getPublicKey()).toBe(owner.rootKey)
  const cid = await owner.signed(key, takeover)

  owner.logIs(agedBy(73))
  expect((await owner.undo(cid)).context.setback.code).toBe('CannotUndo')
  stage.mend()
  expect((await owner.undo(cid)).value).toBe('clear')
  await owner.change('lock')
  for (const { cid } of (await owner.log()).entries)
    await expect(owner.signed(key, renamed('again.test'), cid)).rejects.toThrow('refused')
})

test('a thief with the desktop can read the repo, but not write to it or act for its owner', async () => {
  const [owner, device] = [await newOwner(), stranger()]
  const newDevice = { publicKey: device.getPublicKey(), name: 'desk', role: 'desktop' }
  const id = await owner.wallet.run(enrolDevice(owner, newDevice))
  await owner.asDevice((client) => client.devices.promote({ params: { id } }))
  const { id: account } = await owner.account()
  await relay.run(Accounts.use((it) => it.send(account, { type: 'promotion.finished', desktop: id })))
  const as = (use) => verdict(call(owner, use, device))
  expect(await as((client) => client.transfer.snapshot())).toBe('allowed')
  expect(await outcome(owner.app.put('blocked'))).toBe('503 DesktopOffline')

  const commit = new Uint8Array(100)
  expect(await as((client) => client.devices.signCommit({ payload: { commit } }))).toBe('CommitNotRequested')
  expect(await as((client) => client.account.changeHandle({ payload: { handle: 'desk.test' } }))).toBe(
    'Forbidden',
  )
  expect(await rootActsBy(device, owner)).toEqual(['RootKeyRequired'])
  await expect(owner.signed(device, takeover)).rejects.toThrow('not by a rotation key')

  await owner.wallet.run(revokeDevice(owner, id))
  await ok(owner.app.put('free'))
  expect(await as((client) => client.transfer.snapshot())).not.toBe('allowed')
})

test('every test that the security page names exists, and every row of its table names one', () => {
  const page = readFileSync(join(projectRoot, 'docs/security.md'), 'utf8')
  const sources = readdirSync(import.meta.dir).map((name) =>
    readFileSync(join(import.meta.dir, name), 'utf8'),
  )
  const rows = page
    .split('## Thieves')[1]
    .split('\n## ')[0]
    .match(/^\| \*\*.*/gm)
  expect(rows.length).toBeGreaterThanOrEqual(6)
  for (const row of rows) expect(row).toMatch(/“.+”/)
  for (const [, name] of page.matchAll(/“(.+?)”/g))
    expect(
      sources.some((source) => source.includes(`test('${name}'`)),
      name,
    ).toBe(true)
})
