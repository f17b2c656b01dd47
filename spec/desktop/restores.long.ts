import { expect, test } from 'bun:test'
import { readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expectRefusal } from '../onboarding/cli-wallet.ts'
import { notes, ok, outcome, subscribe } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { copyOf, devForFile, enrol, expectWholeCopy, hostedAccount, newOwner, startDesktop } from './cast.ts'

const dev = devForFile()

async function backUp(program) {
  await program.stop()
  const copy = copyOf(program.data)
  await program.start()
  return copy
}

async function restore(program, copy: string) {
  await program.stop()
  rmSync(program.data, { recursive: true })
  renameSync(copy, program.data)
  await program.start()
}

test('a relay that is restored from a backup gets its records and blobs back from the desktop', async () => {
  await using account = await hostedAccount(dev)
  const { app, desktop } = account
  await app.attach('deleted')
  const backup = await backUp(dev)
  await app.resume('later')
  const cid = await app.attach('picture', 'a later picture')
  const { commit } = await ok(app.remove('deleted'))
  await expectWholeCopy(account, 1)

  await restore(dev, backup)
  using firehose = await subscribe(dev.relay, 0)
  await app.resume('restored')
  expect(await app.keys()).toEqual(['later', 'picture', 'restored'])
  await firehose.until(({ type, rev }) => type === '#sync' && rev > commit.rev)
  const blob = () => app.get('sync.getBlob', { did: app.did, cid })
  await eventually(async () => (await blob()).status === 200, 'the blob')
  expect(Buffer.from((await blob()).body).toString()).toBe('a later picture')
  await expectWholeCopy(account, 1)
  expect((await desktop.status()).pastAlarms).toEqual([])
})

test('a restored relay that signs its old tree afresh before the desktop is back still catches up', async () => {
  await using account = await hostedAccount(dev)
  const { app, desktop } = account
  const backup = await backUp(dev)
  await app.resume('later')
  await expectWholeCopy(account)
  await desktop.stop()

  await restore(dev, backup)
  const old = await app.head()
  await ok(app.post('server.deactivateAccount', {}))
  await ok(app.post('server.activateAccount'))
  expect(await app.head()).not.toBe(old)
  await desktop.start()
  await app.resume('restored')
  expect(await app.keys()).toEqual(['later', 'restored'])
  expect((await desktop.status()).pastAlarms).toEqual([])
})

test('a relay whose backup is older than the pairing catches up once the desktop is paired again', async () => {
  const { phone, app } = await newOwner(dev)
  const backup = await backUp(dev)
  await using desktop = await startDesktop(dev.relay)
  await enrol(phone, desktop)
  await app.attach('later')
  await desktop.until(({ repo }) => repo.blobBytes > 0)

  await restore(dev, backup)
  await desktop.until('retired')
  await enrol(phone, desktop)
  expect(await app.keys()).toEqual(['later'])
  await expectWholeCopy({ app, desktop }, 1)
})

test('a relay whose backup is older than the promotion catches up once the desktop is promoted again', async () => {
  const { phone, app } = await newOwner(dev)
  await using desktop = await startDesktop(dev.relay)
  const { deviceId } = await phone.pair(await desktop.code())
  const backup = await backUp(dev)
  await phone.promote(deviceId)
  await app.attach('later')
  await desktop.until(({ repo }) => repo.blobBytes > 0)

  await restore(dev, backup)
  await desktop.until('forgotten')
  await desktop.says('before you post')
  await phone.promote(deviceId)
  expect(await app.keys()).toEqual(['later'])
  await expectWholeCopy({ app, desktop }, 1)
})

test("a desktop that is restored from a backup shows what it missed, and adopts it on its owner's word", async () => {
  await using account = await hostedAccount(dev)
  const { phone, app, desktop, id } = account
  for (const rkey of ['changed', 'deleted']) await ok(app.put(rkey))
  const backup = await backUp(desktop)
  await app.resume('added')
  await app.attach('changed')
  await ok(app.remove('deleted'))

  await restore(desktop, backup)
  const { alarm } = await desktop.until(({ alarm }) => alarm?.missed)
  expect(alarm).toMatchObject({ reason: 'behind', missed: { created: 1, updated: 1, deleted: 1 } })
  await desktop.says('holdfast desktop adopt')
  expect(await desktop.html()).toMatch(new RegExp(`role="alert".*deleted ${notes}/deleted.*<button>`, 's'))
  expect(await outcome(app.put('refused'))).toBe('503 DesktopOffline')
  await eventually(async () => (await phone.device(id)).trouble === 'alarmed')

  const asked = await desktop.run('adopt')
  expect([asked.code, asked.json]).toEqual([3, { waiting: 'yes', missed: alarm.missed }])
  const other = { method: 'POST', headers: { origin: desktop.page }, body: 'tree=another' }
  expect((await fetch(`${desktop.page}/adopt`, other)).status).toBe(409)
  expect((await desktop.status()).state).toBe('alarmed')

  const adopted = await desktop.run('adopt', '--yes')
  expect([adopted.code, adopted.json.state], adopted.stderr).toEqual([0, 'hosting'])
  await app.resume('adopted')
  expect(await app.keys()).toEqual(['added', 'adopted', 'changed'])
  await expectWholeCopy(account, 1)
  expect(readdirSync(join(desktop.data, 'archive'))).toHaveLength(1)
  expect(await desktop.html()).toContain('Alarms so far')
  expectRefusal(await desktop.run('adopt', '--yes'), 1, 'nothing to adopt')

  await desktop.stop()
  await using _stranger = await startDesktop(dev.relay, { port: new URL(desktop.page).port })
  expectRefusal(await desktop.run('adopt', '--yes'), 1, 'not running')
})
