import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { holdLock } from '../../runtime/store/sqlite-file.ts'
import { machine } from './machine.ts'

const mac = { platform: 'darwin', isRoot: true }

async function expectRefusal(host, options, code, words) {
  const problem = await host.install(options)
  expect([problem.code, problem.message]).toEqual([code, expect.stringContaining(words)])
  expect(readdirSync(host.place)).toEqual([])
  expect([host.state.enabled, host.state.daemon]).toEqual([undefined, undefined])
}

test.each([
  ['no systemctl', { tools: [] }, 'NoServiceManager', 'no systemctl on the PATH'],
  ['no loginctl', { tools: ['systemctl'] }, 'NoServiceManager', 'no loginctl on the PATH'],
  ['no launchctl', { ...mac, tools: [] }, 'NoServiceManager', 'no launchctl on the PATH'],
  ['Windows', { platform: 'win32' }, 'NoServiceManager', 'systemd on Linux and launchd on macOS'],
  ['macOS and no sudo', { platform: 'darwin' }, 'NeedsRoot', 'again with sudo'],
])('with %s, nothing is installed', async (_, kind, code, words) => {
  await using host = machine(kind)
  await expectRefusal(host, {}, code, words)
})

test.each([
  ['systemctl --user show', {}, 'or run this with sudo'],
  ['systemctl show', { isRoot: true }, 'systemd does not seem to be running'],
  ['loginctl enable-linger', {}, 'sudo loginctl enable-linger alice'],
  ['systemctl --user enable', {}, 'failed: Access denied'],
  ['systemctl --user start', {}, 'failed: Access denied'],
  ['launchctl bootstrap', mac, 'failed: Access denied'],
])('when %s is refused, the user hears why and nothing is left', async (command, kind, words) => {
  await using host = machine(kind)
  host.refusals.set(command, 'Access denied')
  await expectRefusal(host, {}, 'ServiceRefused', words)
})

test.each([
  [{ relay: undefined }, '--relay is missing'],
  [{ relay: 'not an address' }, 'is not a web address'],
  [{ tunnel: 'pigeon' }, '--tunnel'],
  [{ port: '70000' }, '--port'],
  [{ name: 'a\nExecStartPre=/bin/false' }, '--name'],
  [{ data: 'two\nlines' }, 'control character'],
])('%j is wrong usage', async (options, words) => {
  await using host = machine()
  await expectRefusal(host, options, 'WrongUsage', words)
})

test('a folder that a desktop is running on is refused', async () => {
  await using host = machine()
  await holdLock(join(host.home, '.holdfast/desktop/server.lock'), '').pipe(
    Effect.andThen(
      Effect.promise(() => expectRefusal(host, {}, 'FolderInUse', 'Stop it, and run this again')),
    ),
    Effect.scoped,
    Effect.runPromise,
  )
  expect(host.state.lingers).toBeUndefined()
})

test('to uninstall what is not installed changes nothing', async () => {
  await using host = machine()
  expect(await host.uninstall()).toMatchObject({ changed: false, data: join(host.home, '.holdfast/desktop') })
  expect(host.calls.join('\n')).not.toMatch(/stop|disable|reload/)
})
