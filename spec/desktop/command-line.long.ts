// The manual's story, in order, with every step a real command.
import { Database } from 'bun:sqlite'
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expectRefusal } from '../onboarding/cli-wallet.ts'
import { inTerminal } from '../onboarding/terminal.ts'
import { notes, ok, signingKeyOf, verifiedKeys } from '../relay/client.ts'
import { eventually, holdfast, scratch } from '../support/processes.ts'
import { copyOf, devForFile, expectWholeCopy, newCliOwner, startDesktop } from './cast.ts'

const dev = devForFile()
let owner: Awaited<ReturnType<typeof newCliOwner>>
let desktop: Awaited<ReturnType<typeof startDesktop>>
let picture = ''
let signingKey = ''
beforeAll(async () => {
  ;[owner, desktop] = await Promise.all([
    newCliOwner(dev),
    startDesktop(dev.relay, { args: ['--name', 'Attic'] }),
  ])
  picture = await owner.app.attach('picture', 'a picture')
  signingKey = signingKeyOf(await ok(owner.app.get('repo.describeRepo', { repo: owner.did })))
})
afterAll(() => desktop.stop('SIGKILL'))

const run = (...words: string[]) => holdfast(['desktop', ...words, '--json'])

test('a bad option is named, and leaves no folder behind', async () => {
  const data = join(scratch(), 'unused')
  for (const [args, message] of [
    [[], '--relay is missing'],
    [['--relay', 'not an address'], 'not a web address'],
    [['--relay', dev.relay, '--port', '70000'], '--port must be'],
    [['--relay', dev.relay, '--tunnel', 'pigeon'], 'auto, iroh or websocket'],
    [['--relay', dev.relay, '--name', 'x'.repeat(65)], '--name must be'],
  ] as Array<[string[], string]>)
    expectRefusal(await run('--data', data, ...args), 2, message)
  expectRefusal(await run('verify', '--data', data), 1, 'No desktop has run')
  expect(existsSync(data)).toBe(false)
})

test('a folder or a port serves one desktop', async () => {
  expectRefusal(await run('--data', desktop.data, '--port', '0'), 1, 'already running')
  const taken = ['--port', new URL(desktop.page).port]
  expectRefusal(
    await run('--data', scratch(), '--relay', dev.relay, ...taken),
    1,
    'Choose another with --port',
  )
  expectRefusal(await desktop.run('verify'), 1, 'holds no repo yet')
  expect(statSync(desktop.data).mode & 0o077).toBe(0)
})

test('a no in the terminal pairs nothing', async () => {
  await using terminal = inTerminal(['wallet', 'pair', await desktop.code(), '--home', owner.home])
  await terminal.answer('same check code', 'n')
  await terminal.shows(/Nothing was paired/)
  expect(await terminal.exited).toBe(1)
  await desktop.says('declined in the wallet')
})

test('pairing shows what is about to be trusted, and takes a yes and the passphrase', async () => {
  const uri = await desktop.code(desktop.pairingUri)
  const asked = await owner.wallet('pair', uri)
  expect([asked.code, asked.json.waiting]).toEqual([3, 'yes'])
  for (const fact of ['Attic', dev.relay, 'did:key:', asked.json.checkCode])
    expect(asked.stderr).toContain(fact)
  await desktop.says(`The wallet must show the check code ${asked.json.checkCode}`)

  const args = ['wallet', 'pair', uri, '--yes', '--json', '--home', owner.home]
  expectRefusal(await holdfast(args, { HOLDFAST_PASSPHRASE: 'not the passphrase' }), 1, /passphrase/)
  expect((await desktop.status()).owner).toBeNull()
  expect((await owner.wallet('pair', uri, '--yes')).json).toMatchObject({ deviceId: asked.json.deviceId })
  await desktop.until('standby')
  expectRefusal(await owner.wallet('pair', uri, '--yes'), 1, 'used already')
})

test('promotion explains the trade-off, and waits for a yes', async () => {
  expectRefusal(await owner.wallet('promote', 'cellar', '--yes'), 1, 'names no desktop')
  const asked = await owner.wallet('promote', 'attic')
  expect([asked.code, asked.json.waiting]).toEqual([3, 'yes'])
  expect(asked.stderr).toContain('you cannot post')
  expect((await desktop.status()).repo).toBeNull()
  expect((await owner.wallet('promote', 'attic', '--yes')).json).toMatchObject({ phase: 'enrolled' })
  await expectWholeCopy({ ...owner, desktop }, 1)
})

test('the wallet lists its devices, and sets where reads come from', async () => {
  const { stdout } = await holdfast(['wallet', 'devices', '--home', owner.home])
  expect(stdout).toMatch(/Id +Name +Role +State +Last seen\n.* phone +online +\d{4}-/)
  expect(stdout).toMatch(/Attic +desktop, host +online, websocket +\d{4}-/)
  expectRefusal(await owner.wallet('reads', 'desktop', '--ttl', 'soon'), 2, '--ttl must be')
  expect((await owner.wallet('reads', 'desktop', '--ttl', '60')).json.reads).toEqual({
    from: 'desktop',
    ttlSeconds: 60,
  })
})

test('the status says that posts are refused while the desktop is off', async () => {
  await desktop.stop()
  const status = async () => (await holdfast(['wallet', 'status', '--home', owner.home])).stdout
  await eventually(async () => (await status()).includes('which is offline: you cannot post'), 'the status')
  await desktop.start()
  await desktop.until('hosting')
})

test('removal waits for a yes, and gives the repo back to the relay', async () => {
  expect((await owner.wallet('unenroll', 'attic')).code).toBe(3)
  const { json } = await owner.wallet('unenroll', 'attic', '--yes')
  expect(json).toMatchObject({ phase: 'mobileOnly', devices: [{ role: 'phone' }, { state: 'revoked' }] })
  await ok(owner.app.put('on-the-relay'))
})

test('export needs neither the relay nor the daemon, and overwrites nothing', async () => {
  await Promise.all([dev.stop(), desktop.stop()])
  const out = join(scratch(), 'export')
  const { json } = await desktop.run('export', '--out', out)
  expect(json).toMatchObject({ blobs: 1, missingBlobs: [] })
  expect(await verifiedKeys(readFileSync(json.car), owner.did, signingKey)).toEqual(['picture'])
  expect(readFileSync(join(out, 'blobs', picture), 'utf8')).toBe('a picture')
  expectRefusal(await desktop.run('export', '--out', out), 1, 'nothing is overwritten')
})

const blobFile = (data: string) => [...new Bun.Glob('blobs/*/*').scanSync({ cwd: data, absolute: true })][0]

const inDatabase = (statement: string) => (data: string) => {
  using database = new Database(join(data, 'desktop.sqlite'))
  database.run(statement)
}

test.each([
  ['a changed record', inDatabase("UPDATE records SET bytes = x'a0'"), `record ${notes}/picture is not what`],
  ['a lost node', inDatabase('DELETE FROM nodes'), /node \w+ is missing/],
  ['a changed blob', (data) => writeFileSync(blobFile(data), 'a pictur3'), /blob \w+ is not what/],
  ['a lost blob', (data) => rmSync(blobFile(data)), /blob \w+ is gone/],
])('verify names %s', async (_, damage, message) => {
  const data = copyOf(desktop.data)
  damage(data)
  expectRefusal(await run('verify', '--data', data), 1, message)
})
