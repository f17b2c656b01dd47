import { expect, test } from 'bun:test'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { DAY } from '../../machines/durations.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { ok, outcome, password, signUp } from '../relay/client.ts'
import {
  askForShare,
  call,
  daysUntil,
  proofBy,
  rootActs,
  rootActsBy,
  takeOrDelete,
  verdict,
} from './attempts.ts'
import { codeFor, done, stageForFile } from './stage.ts'

const { newOwner, newRelay } = await stageForFile()
const relay = await newRelay({ settings: { escrowHold: DAY } })
const owner = await newOwner({ relay })

test('a password does what apps do, but signPlcOperation and deleteAccount point to the wallet', async () => {
  await ok(owner.app.put('post'))
  expect(await takeOrDelete(relay, owner, owner.app)).toEqual(['403 WalletRequired', '403 WalletRequired'])
  const app = await signUp(relay.url, 'walletless')
  const walletless = { did: app.did, email: 'walletless@example.com' }
  expect(await takeOrDelete(relay, walletless, app, password)).toEqual(['200', '200'])
  expect(await outcome(owner.app.put('still'))).toBe('200')
})

test('a device key is enough for status, backups, settings and alerts', async () => {
  const uses = [
    (client) => client.account.status(),
    (client) => client.transfer.snapshot(),
    (client) => client.devices.setMode({ payload: { reads: { from: 'relay', ttlSeconds: 0 } } }),
    (client) => client.release.notice(),
  ]
  for (const use of uses) expect(await verdict(owner.asDevice(use))).toBe('allowed')
})

test('a password and an emailed code ask for share 2, every device is alerted, and a hold follows', async () => {
  expect(await verdict(askForShare(owner, 'not the password'))).toBe('AuthenticationRequired')
  const collect = await askForShare(owner)
  const { stage, shares, releasesAt } = await collect(await codeFor(relay, owner.email))
  expect([stage, shares, daysUntil(releasesAt)]).toEqual(['holding', [], 1])
  expect((await owner.status()).escrowRelease).toEqual({ deviceName: 'a strange phone', releasesAt })
})

test('a proof by the root key counts once, for its own act, account and relay', async () => {
  const root = await owner.root()
  const cancel = (authorization: string) =>
    verdict(
      call(owner, (client) =>
        client.sovereign.cancelRelease({ query: { did: owner.did }, headers: { authorization } }),
      ),
    )
  const proof = await proofBy(root, owner, acts.cancelRelease)
  const misfits = [
    await proofBy(root, owner, acts.activate),
    await proofBy(root, { ...owner, did: `did:plc:${'a'.repeat(24)}` }, acts.cancelRelease),
    await proofBy(
      root,
      { ...owner, endpoint: relay.url.replace('localhost', '127.0.0.1') },
      acts.cancelRelease,
    ),
  ]
  for (const misfit of misfits) expect(await cancel(misfit)).toBe('RootKeyRequired')
  expect(await cancel(proof)).toBe('allowed')
  expect(await cancel(proof)).not.toBe('allowed')
})

test('only the current root key enrols, revokes, changes the escrow and the keys, and deletes', async () => {
  const owner = await newOwner({ relay })
  const retired = await owner.root()
  done(await owner.wallet.ceremony(rootChangeActor))
  expect(await rootActs(owner, () => '')).toEqual(['RootKeyRequired'])
  expect(await rootActsBy(retired, owner)).toEqual(['RootKeyRequired'])
  expect(await rootActsBy(await owner.root(), owner)).toEqual(['allowed'])
})
