import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect, Layer } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { takeBackup } from '../../actors/wallet/backup/backup.ts'
import { DesktopFolder, hostSource } from '../../actors/wallet/backup/sources.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { setPending } from '../../runtime/desktop/desktop-rows.ts'
import { transact } from '../../runtime/store/database.ts'
import { desktopSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { openDesktopFolder } from '../../wallet/cli/desktop-folder.ts'
import { devForFile, startDesktop } from '../desktop/cast.ts'
import { pairing } from '../desktop/phone.ts'
import { notes, ok } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { appAt, expectDone, expectLivesOn, furnish, gateTo } from './world.ts'

const home = devForFile()
const away = devForFile(() => ({ args: ['--plc', home.plc] }))

/** A furnished account on a desktop. Only its wallet goes through the gate. */
async function hosted() {
  const [gate, desktop] = [gateTo(home.relay), await startDesktop(home.relay)]
  let usesFolder = false
  const folder = Effect.suspend(() => (usesFolder ? openDesktopFolder(desktop.data) : Effect.undefined))
  const wallet = newWallet({}, Layer.effect(DesktopFolder, folder))
  const { did } = await wallet.create(gate.url, home.plc)
  const [app, identity] = [await appAt(home.relay, did), await wallet.identity()]
  const blob = await furnish(app)
  const { deviceId: id } = await wallet.run(pairing(await desktop.code(), () => true))
  await wallet.run(callAsDevice(identity, (client) => client.devices.promote({ params: { id } })))
  const hosting = () =>
    eventually(
      async () => (await wallet.run(relayStatus(await wallet.identity()))).phase === 'enrolled',
      'the desktop to host',
    )
  await hosting()
  return {
    ...{ did, blob, plc: home.plc, app, desktop, gate, hosting },
    /** Writes, and waits until the desktop has stored that. */
    async write(act, through = app) {
      const put = await ok(eventually(() => act(through).then((answer) => answer.status !== 503 && answer)))
      await desktop.until(({ repo }) => repo.head === put.commit.cid)
      return put.commit.cid
    },
    backUp: () => wallet.run(Effect.flatMap(hostSource(identity), takeBackup)),
    async move(to, origin: string) {
      usesFolder = origin === 'folder'
      const shown = []
      const on = {
        'needs:agreement': ({ context }) => [shown.push(...context.review.lines), { type: 'user.agreed' }][1],
      }
      expectDone(await wallet.ceremony(migrationActor, { to: to.relay, origin }, { on }))
      usesFolder = false
      return shown.join('\n')
    },
    [Symbol.asyncDispose]: () => [gate[Symbol.dispose](), desktop.stop('SIGKILL')][1],
  }
}

test('a running desktop follows a move from its folder, and the move back', async () => {
  await using owner = await hosted()
  await owner.write((app) => app.put('d'))
  await owner.move(away, 'folder')
  await owner.hosting()
  await owner.write((app) => app.put('e'), await expectLivesOn(away.relay, owner, ['a', 'b', 'c', 'd']))
  expect((await owner.app.put('late')).status).toBe(401)
  await owner.move(home, 'host')
  await owner.hosting()
  await expectLivesOn(home.relay, owner, ['a', 'b', 'c', 'd', 'e'])
  expect((await owner.desktop.run('verify')).json).toMatchObject({ records: 5, blobs: 1 })
})

test("with the relay dead, a stopped desktop's folder is enough, and the desktop later takes in what was posted", async () => {
  await using owner = await hosted()
  await owner.write((app) => app.put('d'))
  await owner.desktop.stop('SIGKILL')
  owner.gate.die()
  const changes = [{ collection: notes, rkey: 'unheard', bytes: null }]
  const built = transact(
    setPending(owner.did, { parent: 'unknown', rev: 'unknown', tree: 'unknown', changes }),
  )
  await Effect.runPromise(
    Effect.provide(built, sqliteLayer(join(owner.desktop.data, 'desktop.sqlite'), desktopSchema)),
  )
  expect(await owner.move(away, 'folder')).toContain(`may be missing: ${notes}/unheard`)
  await ok((await appAt(away.relay, owner.did)).put('e'))
  await owner.desktop.start()
  await owner.hosting()
  await expectLivesOn(away.relay, owner, ['a', 'b', 'c', 'd', 'e'])
})

test.each([
  ['record', (app) => app.put('d'), { deleted: 1 }],
  ['deletion', (app) => app.remove('b'), { created: 2 }],
])(
  'after a move from an old backup, a desktop raises an alarm over a %s that only it has',
  async (_, write, missed) => {
    await using owner = await hosted()
    await owner.backUp()
    const head = await owner.write(write)
    await owner.desktop.stop()
    await owner.move(away, 'backup')
    await ok((await appAt(away.relay, owner.did)).put('e'))
    await owner.desktop.start()
    await owner.desktop.until(({ alarm }) => alarm?.missed)
    await Bun.sleep(500)
    expect(await owner.desktop.status()).toMatchObject({
      state: 'alarmed',
      alarm: { missed },
      repo: { head },
    })
  },
)
