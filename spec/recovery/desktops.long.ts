import { expect, test } from 'bun:test'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { callAsRoot } from '../../actors/wallet/root-proof.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { devForFile, expectWholeCopy, hostedAccount, newCliOwner, startDesktop } from '../desktop/cast.ts'
import { wireTo } from '../desktop/wire.ts'
import { lastCode } from '../mail/inbox.ts'
import { secrets } from '../onboarding/cli-wallet.ts'
import { ok, outcome } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { recover, refusalOf } from './stage.ts'

const dev = devForFile(() => ({ args: ['--escrow-hold', '1'] }))

test('the old desktop hosts until the new one holds every blob, and posting goes on', async () => {
  using wire = await wireTo(dev.relay)
  await using account = await hostedAccount(dev)
  await using next = await startDesktop(wire.url)
  const { phone, app, desktop, id } = account
  const { deviceId } = await phone.pair(await next.code())
  const fetching = async (cid: string) => {
    await eventually(() => wire.requests.some((request) => request.endsWith(cid)), 'the blob to be asked for')
    expect((await phone.device(id)).duty).toBe('host')
  }
  expect(await refusalOf(phone.startPromotion(deviceId)), 'a device key cannot replace it').toBe(
    'DesktopExists',
  )

  const early = await app.attach('early')
  wire.stall(new RegExp(early), { bytes: 0 })
  await phone.run(
    callAsRoot(await phone.run(heldIdentity), acts.replaceDesktop(deviceId), (api, { headers }) =>
      api.sovereign.replaceDesktop({ params: { id: deviceId }, headers }),
    ),
  )
  await fetching(early)
  const late = await app.attach('late')
  wire.mend()
  wire.stall(new RegExp(late), { bytes: 0 })
  await fetching(late)
  wire.mend()

  const outcomes = []
  await eventually(async () => {
    outcomes.push(await outcome(app.put(`post${outcomes.length}`)))
    return (await phone.device(deviceId)).duty === 'host'
  }, 'the new desktop to host')
  await ok(app.put('after'))
  expect(new Set(outcomes)).toEqual(new Set(['200']))
  expect(await app.keys()).toHaveLength(outcomes.length + 3)
  await expectWholeCopy({ app, desktop: next }, 2)
  expect((await phone.device(id)).state).toBe('revoked')
  await desktop.until('retired')
})

test('"promote --replace" works while the old desktop is off, and a desktop tells of a request for share 2', async () => {
  const { wallet, app, did, phrase } = await newCliOwner(dev)
  await using old = await startDesktop(dev.relay)
  await using next = await startDesktop(dev.relay)
  const pair = async (desktop) => (await wallet('pair', await desktop.code(), '--yes')).json.deviceId
  const [oldId, nextId] = [await pair(old), await pair(next)]
  await wallet('promote', oldId, '--yes')
  await app.attach('picture')
  await old.stop('SIGKILL')

  const { code, json, stderr } = await wallet('promote', nextId, '--replace', '--yes')
  expect(code, stderr).toBe(0)
  expect(json.phase).toBe('enrolled')
  expect(json.devices.find(({ id }) => id === oldId).state).toBe('revoked')
  await ok(app.put('after'))
  await expectWholeCopy({ app, desktop: next }, 1)

  const asker = newWallet({ phrase, password: secrets.HOLDFAST_PASSWORD })
  await recover(
    asker,
    { did, directory: dev.plc },
    { usesEscrow: true, code: () => lastCode({ folder: dev.data }) },
  )
  await next.until(({ escrowRelease }) => escrowRelease?.deviceName === asker.name)
  expect(await next.html()).toContain('has asked for share 2')
  expect((await wallet('cancel-release')).json.escrowRelease).toBeNull()
  await next.until(({ escrowRelease }) => escrowRelease === null)
})
