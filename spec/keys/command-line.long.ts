import { expect, test } from 'bun:test'
import { newCliOwner, startDesktop } from '../desktop/cast.ts'
import { secrets } from '../onboarding/cli-wallet.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { ok } from '../relay/client.ts'
import { eventually, holdfast, holdfastCommand, ready, spawn } from '../support/processes.ts'
import { stageForFile, takeover } from './stage.ts'

const { plc, relay, front, outsider } = await stageForFile()
const owner = await newCliOwner({ relay: relay.url, plc, data: relay.folder })
const outside = outsider(owner.did)
const asStatus = { did: owner.did, relay: relay.url, phase: expect.any(String), devices: expect.any(Array) }

async function succeeds(...words: string[]) {
  const run = await owner.wallet(...words, '--yes')
  expect(run.code, run.stderr).toBe(0)
  return run
}

test('revoke-signing-key, rotate-signing-key, lock, handle and unlock', async () => {
  const unsure = await owner.wallet('revoke-signing-key')
  expect([unsure.code, unsure.json.changes.length > 0]).toEqual([3, true])
  expect((await succeeds('revoke-signing-key')).json).toMatchObject({ ...asStatus, signer: 'revoked' })
  expect((await succeeds('rotate-signing-key')).json).toMatchObject({ ...asStatus, signer: 'relay' })
  expect((await succeeds('lock')).json).toMatchObject(asStatus)
  expect((await succeeds('handle', '@Locked.test')).json.handle).toBe('locked.test')
  expect((await outside.data()).rotationKeys).toHaveLength(1)
  expect((await succeeds('unlock')).json).toMatchObject({ ...asStatus, handle: 'locked.test' })
  await ok(owner.app.put('after'))
})

test('watch raises an alert with no passphrase, and undo and accept end it while that runs', async () => {
  const watching = await ready(spawn([...holdfastCommand, 'wallet', 'watch', '--json', '--home', owner.home]))
  expect(watching).toMatchObject({ alerts: [], pid: expect.any(Number) })
  const cid = await outside.byRelay(takeover)
  await eventually(() => watching.log().includes(`holdfast wallet undo ${cid}`), 'the alert')
  const once = await holdfast(['wallet', 'watch', '--once', '--json', '--home', owner.home])
  expect([once.code, once.json.alerts.map((alert) => alert.cid)]).toEqual([0, [cid]])
  expect(once.stderr).toMatch(/The host is changed from .*You have 71 h/s)

  const heard = watching.log().length
  expect((await succeeds('undo', cid)).json).toMatchObject({ ...asStatus, signer: 'relay' })
  await eventually(() => watching.log().slice(heard).includes('nobody else has changed'), 'the all-clear')
  await succeeds(
    'accept',
    await outside.byRelay((data) => ({ ...data, alsoKnownAs: [...data.alsoKnownAs, 'x:y'] })),
  )
  await watching.stop()
  expect((await succeeds('watch', '--once')).json.alerts).toEqual([])
  front.intercept = async () => badGateway()
  const blind = await owner.wallet('watch', '--once')
  expect([blind.code, blind.json.error.code]).toEqual([1, 'DirectoryUnavailable'])
})

test('signer desktop warns first, and signer relay works while the desktop is away', async () => {
  const { wallet, home } = await newCliOwner({ relay: relay.url, plc, data: relay.folder })
  await using desktop = await startDesktop(relay.url)
  const { deviceId } = (await wallet('pair', await desktop.code(), '--yes')).json
  await wallet('promote', deviceId, '--yes')
  const delegated = await wallet('signer', 'desktop', '--yes')
  expect(delegated.stderr).toContain('This is for advanced users')
  expect([delegated.code, delegated.json.signer]).toEqual([0, 'desktop'])
  await desktop.stop()
  expect((await wallet('unenroll', deviceId, '--yes')).json.error.code).toBe('DesktopSigns')
  expect((await wallet('signer', 'relay', '--yes')).json).toMatchObject({ signer: 'relay', phase: 'offline' })
  expect((await holdfast(['wallet', 'signer', 'phone', '--home', home], secrets)).code).toBe(2)
})
