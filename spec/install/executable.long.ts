import { beforeAll, expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildSite, hashesOf } from '../../wallet/site.ts'
import { devForFile } from '../desktop/cast.ts'
import { secrets } from '../onboarding/cli-wallet.ts'
import { commandOfUnit } from '../service/formats.ts'
import { machine } from '../service/machine.ts'
import { eventually, projectRoot, ready, scratch, spawn } from '../support/processes.ts'
import { expectServes, litteredFolder, post } from './main-job.ts'
import { run } from './registry.ts'

const dev = devForFile()
const executable = join(scratch(), 'my programs', 'holdfast')
/** No Node, no Bun and no package is in reach. */
const options = { cwd: litteredFolder(), env: { ...secrets, PATH: '', HOME: scratch() } }

beforeAll(() => run([process.execPath, 'scripts/build-binary.ts', executable], { cwd: projectRoot }))

const holdfast = async (...words: string[]) =>
  JSON.parse(await run([executable, ...words, '--json'], options))

test('it creates an identity, pairs and promotes a desktop over Iroh, and a post goes through that', async () => {
  const choices = ['--relay', dev.relay, '--handle', 'alice.test', '--email', 'alice@example.com']
  const { did } = await holdfast('wallet', 'create', ...choices, '--yes')
  const command = [executable, 'desktop', '--relay', dev.relay, '--port', '0', '--tunnel', 'iroh', '--json']
  const desktop = await ready(spawn(command, options))
  const status = async () => (await fetch(`${desktop.page}/status.json`)).json()
  await eventually(async () => (await status()).pairing?.ready, 'the pairing code')
  const { deviceId } = await holdfast('wallet', 'pair', desktop.pairingUri, '--yes')
  const { phase, devices } = await holdfast('wallet', 'promote', deviceId, '--yes')
  expect([phase, devices.find(({ id }) => id === deviceId).tunnel]).toEqual(['enrolled', 'iroh'])

  const { cid } = await post(dev.relay, did)
  await eventually(async () => (await status()).repo.head === cid, 'the desktop to have the commit')
  expect(await holdfast('desktop', 'verify')).toMatchObject({ head: cid, records: 1 })
  expect(await holdfast('wallet', 'backup')).toMatchObject({ records: 1 })
  expect(await desktop.stop()).toBe(0)
})

test('"wallet serve" serves the very files of the static build', async () => {
  const server = await ready(spawn([executable, 'wallet', 'serve', '--port', '0', '--json'], options))
  const sums = await hashesOf(await buildSite())
  await expectServes(server.wallet, sums)
  expect(server.digest).toBe(Bun.SHA256.hash(sums, 'hex'))
  expect(await server.stop()).toBe(0)
})

test('"desktop install" writes a unit that runs the executable', async () => {
  await using here = machine()
  const flags = ['--relay', here.relay, '--port', '0', '--service-folder', here.place, '--json']
  const env = { ...here.env, SUDO_USER: undefined }
  const { file, page } = JSON.parse(await run([executable, 'desktop', 'install', ...flags], { env }))
  expect(commandOfUnit(readFileSync(file, 'utf8')).slice(0, 2)).toEqual([executable, 'desktop'])
  expect((await fetch(`${page}/status.json`)).status).toBe(200)
})
