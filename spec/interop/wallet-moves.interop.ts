// The wallet's own commands, between a relay and the reference PDS, which share one directory.
import { expect, test } from 'bun:test'
import { newCredentials } from '../conformance/accounts.ts'
import { lastCode } from '../conformance/mailbox.ts'
import { target } from '../conformance/target.ts'
import { terminalUser } from '../migration/terminal-user.ts'
import { appAt, didData, expectLivesOn, furnish, gateTo } from '../migration/world.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, ok } from '../relay/client.ts'
import { startDev } from '../support/processes.ts'

const { pds, plc } = await target()
const { relay } = await startDev({ args: [`--plc=${plc}`] })
const PATIENCE = 600_000

test(
  'an account is imported from the reference, and goes back to it',
  async () => {
    const [{ handle, email }, { run, done }] = [await newCredentials(), terminalUser()]
    const { did } = await ok(client(pds).post('server.createAccount', { handle, email, password: PASSWORD }))
    const old = await appAt(pds, did)
    const [owner, [hostKey]] = [
      { did, plc, blob: await furnish(old) },
      (await didData(plc, did)).rotationKeys,
    ]
    const command = ['import', '--from', pds, '--relay', relay, '--plc', plc, '--identifier', handle, '--yes']
    expect(await run(...command)).toMatchObject({ code: 3, json: { waiting: 'emailCode' } })
    expect((await run(...command, '--email-code', 'AAAAA-AAAAA')).code).toBe(1)
    const { rootKey } = await done(...command, '--email-code', await lastCode(email))
    expect((await didData(plc, did)).rotationKeys).toEqual([rootKey, expect.not.stringMatching(hostKey)])
    const app = await expectLivesOn(relay, owner)
    expect((await old.put('late')).body.error).toBe('AccountDeactivated')

    await app.attach('d')
    await ok(app.remove('b'))
    expect(await done('migrate', '--to', pds, '--yes')).toMatchObject({ relay: pds, missingBlobs: [] })
    await expectLivesOn(pds, owner, ['a', 'c', 'd'])
  },
  PATIENCE,
)

async function newOwner(dials: string) {
  const [{ handle, email }, user] = [await newCredentials(), terminalUser()]
  const { did } = await user.done(
    'create',
    '--relay',
    dials,
    '--plc',
    plc,
    '--handle',
    handle,
    '--email',
    email,
    '--yes',
  )
  const app = await appAt(relay, did)
  return { ...user, did, email, plc, app, blob: await furnish(app) }
}

test(
  'on the reference the wallet still watches, undoes, backs up and changes its root, and then comes back',
  async () => {
    using gate = gateTo(relay)
    const owner = await newOwner(gate.url)
    const { did, done } = owner
    gate.on(/deactivat/, async (forward) => {
      await owner.app.attach('d')
      return forward()
    })
    const keys = ['a', 'b', 'c', 'd']
    expect(await done('migrate', '--to', pds, '--yes')).toMatchObject({
      missingBlobs: [],
      secondShare: expect.any(String),
    })
    const app = await expectLivesOn(pds, owner, keys)
    expect(await done('status')).toMatchObject({ did, relay: pds, signer: 'relay' })
    expect((await done('watch', '--once')).alerts).toEqual([])

    const before = await didData(plc, did)
    await ok(app.post('identity.requestPlcOperationSignature'))
    const withoutRoot = { token: await lastCode(owner.email), rotationKeys: before.rotationKeys.slice(1) }
    await ok(
      app.post('identity.submitPlcOperation', await ok(app.post('identity.signPlcOperation', withoutRoot))),
    )
    const [alert] = (await owner.run('watch', '--once')).json.alerts
    await done('undo', alert.cid, '--yes')
    expect(await didData(plc, did)).toEqual(before)

    expect(await done('backup')).toMatchObject({ records: 4, blobs: 2 })
    const { rootKey } = await done('rotate-root', '--yes')
    expect((await didData(plc, did)).rotationKeys).toEqual([rootKey, ...before.rotationKeys.slice(1)])
    await ok(app.put('e'))
    expect(await done('migrate', '--to', relay, '--yes')).toMatchObject({ relay, escrow: rootKey })
    await expectLivesOn(relay, owner, [...keys, 'e'])
    expect((await didData(plc, did)).rotationKeys).toEqual([
      rootKey,
      expect.not.stringMatching(before.rotationKeys[1]),
    ])
  },
  PATIENCE,
)

test(
  'a backup and the root key are enough to move from a dead relay to the reference',
  async () => {
    using gate = gateTo(relay)
    const owner = await newOwner(gate.url)
    await owner.done('backup')
    gate.die()
    expect(await owner.done('migrate', '--to', pds, '--yes')).toMatchObject({ relay: pds, missingBlobs: [] })
    await expectLivesOn(pds, owner)
  },
  PATIENCE,
)
