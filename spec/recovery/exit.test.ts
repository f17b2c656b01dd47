import { expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { exitActor } from '../../actors/wallet/exit-actor.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { setActive } from '../../actors/wallet/migration/old-host.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { ok, outcome, verifiedKeys } from '../relay/client.ts'
import { blobFilesOf, tablesOf } from '../relay/stored.ts'
import { eventually } from '../support/processes.ts'
import { holdsWorkingRoot, newStage, recover, refusalOf, statusOf } from './stage.ts'

const leave = (owner, handle?: string) =>
  owner.wallet.ceremony(
    exitActor,
    { place: 'there' },
    { events: handle ? [{ type: 'handle.typed', handle }] : [] },
  )

const exported = ({ wallet }, name: string) => readFileSync(join(wallet.home, 'export', name))

test('the export and share 2 come first, the typed handle next, and a late write is handed over too', async () => {
  await using stage = await newStage()
  const owner = await stage.owner()
  const app = await owner.signIn()
  const { blob } = await ok(app.upload('a picture'))
  await ok(app.put('early', { blob }))
  const { atproto } = (await stage.log(owner.did)).data.verificationMethods
  const keys = () => verifiedKeys(exported(owner, 'repo.car'), owner.did, atproto)

  expect((await leave(owner)).value).toBe('confirming')
  expect(await keys()).toEqual(['early'])
  expect(exported(owner, `blobs/${blob.ref.$link}`).toString()).toBe('a picture')
  expect(exported(owner, 'share-2.json').toString()).toBe(owner.second)
  expect((await leave(owner, 'somebody.test')).value).toBe('confirming')
  const byDevice = callAsDevice(owner, (api) =>
    api.sovereign.exit({ headers: {}, params: { id: owner.did } }),
  )
  expect(await refusalOf(owner.wallet.run(byDevice))).toBe('RootKeyRequired')
  await ok(app.put('late'))

  expect((await leave(owner, owner.handle)).context).toMatchObject({
    erasesAt: new Date(stage.now() + 30 * DAY).toISOString(),
    missingBlobs: [],
    setback: null,
  })
  expect(await keys()).toEqual(['early', 'late'])
  expect(await outcome(app.put('later'))).not.toBe('200')
  expect(await outcome(app.post('server.activateAccount')), 'the password cannot take it back').not.toBe(
    '200',
  )
})

test('an account comes back whole on the last day of its grace, and is then not erased', async () => {
  await using stage = await newStage()
  const owner = await stage.owner()
  await ok((await owner.signIn()).put('kept'))
  await leave(owner)
  await leave(owner, owner.handle)
  await stage.later(30 * DAY - MINUTE)
  await owner.wallet.run(setActive(owner, true))
  await stage.later(31 * DAY)
  expect(await statusOf(owner.wallet)).toMatchObject({ status: 'active', erasesAt: null })
  const app = await owner.signIn()
  await ok(app.put('new'))
  await ok(app.get('repo.getRecord', { repo: owner.did, collection: 'com.example.note', rkey: 'kept' }))
})

test("after 30 days nothing is left, and the DID is its owner's until they choose a tombstone", async () => {
  await using stage = await newStage()
  const owner = await stage.owner()
  const app = await owner.signIn()
  await ok(app.put('a', { text: 'a private thought', ...(await ok(app.upload('a picture'))) }))
  await leave(owner)
  await leave(owner, owner.handle)
  await stage.later(30 * DAY)
  await eventually(async () => (await tablesOf(stage)).accounts.length === 0, 'the erasure')
  await stage.run(collectBlobs)
  const tables = await tablesOf(stage)
  for (const name of ['escrow', 'devices', 'records', 'repos', 'sessions'])
    expect(tables[name], name).toEqual([])
  expect(JSON.stringify(tables)).not.toContain(owner.email)
  expect(blobFilesOf(stage)).toEqual([])
  expect(await refusalOf(owner.wallet.run(setActive(owner, true)))).toBe('AccountNotFound')

  const wallet = stage.wallet({ files: [exported(owner, 'share-2.json').toString()], phrase: owner.phrase })
  expect((await recover(wallet, owner)).hasTag('recovered')).toBe(true)
  expect(await holdsWorkingRoot(stage, wallet, owner.did)).toBe(true)
  expect((await wallet.ceremony(keyChangeActor, { kind: 'tombstone' })).value).toBe('done')
  expect((await stage.log(owner.did)).data).toBeNull()
})
