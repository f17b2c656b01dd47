import { expect, test } from 'bun:test'
import { enrol, newOwner, startDesktop } from '../desktop/cast.ts'
import { createAccount, exportedKeys, ok, outcome, signUp } from '../relay/client.ts'
import { audit } from '../soak/audit.ts'
import { recordedWrite } from '../soak/ledger.ts'
import { eventually, finished, holdfastCommand, spawn, startDev } from '../support/processes.ts'
import { canMount, smallDisk } from './small-disk.ts'

const withFullLog = ['sh', '-c', 'exec "$@" 2>/dev/full', 'sh']

/** A database may have a little room left in its own files. */
async function writeUntilRefused(account, ledger) {
  for (let n = 0; n < 500 && ledger.at(-1)?.outcome !== 'refused'; n++)
    ledger.push(await recordedWrite(account, `w${n}`))
  expect(ledger.at(-1).outcome).toBe('refused')
}

test.if(canMount)(
  'a relay on a full disk refuses writes, serves reads, can be restarted, and resumes',
  async () => {
    using disk = await smallDisk()
    let dev = await startDev(disk)
    const alice = await signUp(dev.relay)
    await ok(alice.put('latest'))
    const ledger = [await recordedWrite(alice, 'before', true)]
    const backup = await ok(alice.get('sync.getRepo', { did: alice.did }))

    disk.fill()
    await writeUntilRefused(alice, ledger)
    const { body } = await alice.put('refused', { text: 'x'.repeat(100_000) })
    expect(body).toEqual({ error: 'StorageFailure', message: expect.stringContaining('disk is full') })
    expect(await outcome(alice.upload('x'.repeat(100_000)))).toBe('503 StorageFailure')
    expect(
      await outcome(alice.send('repo.importRepo', backup, { 'content-type': 'application/vnd.ipld.car' })),
    ).toBe('503 StorageFailure')
    expect((await createAccount(dev.relay, 'bob')).status).toBe(503)
    const keys = await exportedKeys(alice)
    expect(dev.log()).toContain('disk is full')

    await dev.stop('SIGKILL')
    disk.fill()
    dev = await startDev({ ...disk, port: dev.port, under: [...disk.under, ...withFullLog] })
    expect(await outcome(alice.upload('x'.repeat(100_000)))).toBe('503 StorageFailure')
    expect(await exportedKeys(alice)).toEqual(keys)

    disk.makeRoom()
    ledger.push(await recordedWrite(alice, 'after', true))
    expect(ledger.at(-1).outcome).toBe('acknowledged')
    await signUp(dev.relay, 'carol')
    expect(await audit(dev.relay, [alice], ledger)).toEqual([])
    await dev.stop('SIGKILL')
  },
)

test.if(canMount)('a desktop on a full disk says so, its writes get 503, and they resume', async () => {
  using disk = await smallDisk()
  const dev = await startDev()
  await using desktop = await startDesktop(dev.relay, { ...disk, under: [...disk.under, ...withFullLog] })
  const { phone, app } = await newOwner(dev)
  await enrol(phone, desktop)
  await ok(app.put('latest'))
  const ledger = [await recordedWrite(app, 'before')]

  disk.fill()
  await writeUntilRefused(app, ledger)
  await desktop.until(({ trouble }) => trouble?.includes('disk is full'))
  await app.keys()

  disk.makeRoom()
  await app.resume('after')
  expect(await audit(dev.relay, [app], ledger)).toEqual([])
  await eventually(async () => (await desktop.status()).repo.head === (await app.head()))
  const verified = await finished(
    spawn([...disk.under, ...holdfastCommand, 'desktop', 'verify', '--json', '--data', disk.data]),
  )
  expect(verified.json).toMatchObject({ head: await app.head(), records: (await app.keys()).length })
  await dev.stop('SIGKILL')
})
