import { expect, test } from 'bun:test'
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { holdfast, scratch } from '../support/processes.ts'
import { python } from './formats.ts'
import { machine } from './machine.ts'

const AWKWARD = `R&D 100%h $HOME $\{USER} "it's" a=b`
const statusAt = async (page) => (await fetch(`${page}/status.json`)).json()

const kinds = {
  "a user's systemd": {},
  "the system's systemd": { isRoot: true },
  launchd: { platform: 'darwin', isRoot: true },
}

for (const [name, kind] of Object.entries(kinds)) {
  test.skipIf(name === 'launchd' && !python)(
    `a desktop is installed, changed and uninstalled under ${name}`,
    async () => {
      await using host = machine(kind)
      const data = join(host.home, AWKWARD)
      const options = { data: relative('.', data), tunnel: 'websocket', name: `--${AWKWARD}` }
      const first = await host.install(options)
      expect(first).toMatchObject({
        changed: true,
        data,
        user: 'alice',
        file: expect.stringContaining(host.place),
      })
      expect(first.keepAwake).toContain(first.manager === 'launchd' ? 'pmset' : 'logind.conf')
      expect(statSync(first.file).mode & 0o777).toBe(0o644)
      expect(host.state.command.slice(-6)).toEqual([
        'desktop',
        `--data=${data}`,
        `--relay=${host.relay}`,
        '--tunnel=websocket',
        '--port=0',
        `--name=--${AWKWARD}`,
      ])
      expect(await statusAt(first.page)).toMatchObject({ state: 'unpaired', relay: host.relay })
      expect(host.state.lingers).toBe(kind.isRoot ? undefined : true)
      expect(host.calls.some((call) => call.includes('--user'))).toBe(!kind.isRoot)

      // The folder remembers its relay, so this asks for the same service.
      const { daemon } = host.state
      expect(await host.install({ ...options, relay: undefined })).toEqual({ ...first, changed: false })
      expect(host.state.daemon).toBe(daemon)

      daemon.kill('SIGKILL')
      await daemon.exited
      await statusAt((await host.install(options)).page)

      const renamed = await host.install({ ...options, name: 'study' })
      expect(renamed).toMatchObject({ changed: true, file: first.file })
      expect(host.state.command.at(-1)).toBe('--name=study')
      await statusAt(renamed.page)

      const text = readFileSync(first.file, 'utf8')
      host.refusals.set(
        name === 'launchd' ? 'launchctl bootstrap' : `systemctl ${kind.isRoot ? '' : '--user '}start`,
        'No',
      )
      expect((await host.install(options)).code).toBe('ServiceRefused')
      expect(readFileSync(first.file, 'utf8')).toBe(text)
      expect(await host.install({ ...options, name: 'study' })).toMatchObject({ changed: false })

      expect(await host.uninstall({ data })).toMatchObject({ changed: true })
      expect([host.state.daemon.exitCode, host.state.enabled, readdirSync(host.place)]).toEqual([
        0,
        undefined,
        [],
      ])
      expect(existsSync(join(data, 'desktop.sqlite'))).toBe(true)
      expect(await host.uninstall({ data })).toMatchObject({ changed: false })
    },
  )
}

test('a desktop that cannot start is reported, and not left installed', async () => {
  await using host = machine()
  const { code, message } = await host.install({ port: new URL(host.relay).port })
  expect([code, message]).toEqual(['ServiceFailed', expect.stringContaining('journalctl --user-unit')])
  expect(readdirSync(host.place)).toEqual([])
})

test.skipIf(process.platform !== 'linux')(
  'the commands print one line of JSON, and read variables',
  async () => {
    await using host = machine()
    const env = {
      ...host.env,
      SUDO_USER: '',
      HOLDFAST_SERVICE_FOLDER: host.place,
      HOLDFAST_RELAY: host.relay,
    }
    const installed = await holdfast(['desktop', 'install', '--port', '0', '--json'], env)
    expect(installed.code, installed.stderr).toBe(0)
    expect(installed.json).toMatchObject({ manager: 'systemd', data: join(host.home, '.holdfast/desktop') })
    await statusAt(installed.json.page)
    const removed = await holdfast(['desktop', 'uninstall'], env)
    expect([removed.code, removed.stdout]).toEqual([0, expect.stringContaining('Its data stays in')])
    const missing = await holdfast(['desktop', 'install', '--json'], { ...env, PATH: scratch() })
    expect([missing.code, missing.json.error.code]).toEqual([1, 'NoServiceManager'])
  },
)

/** Only a real root can give a file away. */
const mayBecomeOthers =
  process.platform === 'linux' &&
  /^\s*0\s+0\s+4294967295/.test(readFileSync('/proc/self/uid_map', 'utf8')) &&
  process.getuid() === 0

test.skipIf(!mayBecomeOthers)(
  "under sudo the service is the user's, and so is all that the command makes",
  async () => {
    await using host = machine({ isRoot: true })
    // The suite's own scratch folder is closed to other users.
    const home = mkdtempSync(join(tmpdir(), 'holdfast-sudo-'))
    using _ = { [Symbol.dispose]: () => rmSync(home, { recursive: true }) }
    chownSync(home, 65_534, 65_534)
    const data = join(home, 'desktop')
    const sudo = { ...host.env, SUDO_USER: 'nobody', SUDO_UID: '65534', SUDO_GID: '65534' }
    const args = [
      '--data',
      data,
      '--relay',
      host.relay,
      '--port',
      '0',
      '--service-folder',
      host.place,
      '--json',
    ]
    // The stand-in would run the desktop as root, so it refuses to start it.
    host.refusals.set('systemctl start', 'No')
    const run = await holdfast(['desktop', 'install', ...args], sudo)
    expect(run.json.error.code).toBe('ServiceRefused')
    expect(host.state.lastUnit).toContain('\nUser=nobody\n')
    for (const path of [data, join(data, 'server.lock')]) expect(statSync(path).uid).toBe(65_534)
  },
)
