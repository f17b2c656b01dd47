import { existsSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { Effect } from 'effect'
import { invalid, type Problem } from '../../runtime/problem.ts'
import type { Service, Subject } from './service.ts'
import { advising, findTool, type System } from './system.ts'

const SYSTEM_UNITS = '/etc/systemd/system'

/** systemd.service(5), "Command lines": quotes stop neither `%` specifiers nor `$` variables. */
const quoted = (word: string): string => `"${word.replace(/["\\]/g, '\\$&').replace(/[%$]/g, '$&$&')}"`

/** However they are written, a program's own path can hold no quote or backslash, and `$$` stays two there. */
const runnable = (command: ReadonlyArray<string>): ReadonlyArray<string> =>
  /["'\\$]/.test(command[0] ?? '') ? ['/bin/sh', '-c', 'exec "$0" "$@"', ...command] : command

/** Without a `user`, it is a unit for that user's own manager. The desktop redials, so it waits for no network. */
export const unitText = (command: ReadonlyArray<string>, user: string | undefined): string => `[Unit]
Description=Holdfast desktop
StartLimitIntervalSec=0

[Service]
${user ? `User=${user}\n` : ''}ExecStart=${runnable(command).map(quoted).join(' ')}
Restart=on-failure
RestartSec=2
UMask=0077

[Install]
WantedBy=${user ? 'multi-user' : 'default'}.target
`

/** Otherwise a user's manager starts only at login, and stops at logout. */
const linger = Effect.fnUntraced(function* (system: System): Effect.fn.Return<void, Problem> {
  const [loginctl, { name }] = [yield* findTool(system, 'loginctl'), system.user]
  const now = yield* Effect.orElseSucceed(loginctl.run('show-user', name, '--property=Linger'), () => '')
  if (now === 'Linger=yes') return
  yield* Effect.mapError(
    loginctl.run('enable-linger', name),
    advising(`To start at boot it needs that. Run "sudo loginctl enable-linger ${name}", then this again.`),
  )
})

export const systemdService = Effect.fnUntraced(function* (
  system: System,
  { tag, place }: Subject,
): Effect.fn.Return<Service, Problem> {
  const { isRoot, user, env } = system
  const name = `holdfast-desktop-${tag}.service`
  const config = isAbsolute(env.XDG_CONFIG_HOME ?? '') ? env.XDG_CONFIG_HOME : undefined
  const userUnits = join(config ?? join(user.home, '.config'), 'systemd', 'user')
  const [usual, other] = isRoot ? [SYSTEM_UNITS, userUnits] : [userUnits, SYSTEM_UNITS]
  const file = join(place ?? usual, name)
  if (!existsSync(file) && existsSync(join(other, name))) {
    const how = isRoot ? 'without' : 'with'
    return yield* invalid(
      `This desktop is installed as ${join(other, name)}. Run this ${how} sudo.`,
      'ServiceRefused',
    )
  }

  const tool = yield* findTool(system, 'systemctl')
  const scope = isRoot ? [] : ['--user']
  const systemctl = (...args: ReadonlyArray<string>): Effect.Effect<void, Problem> =>
    Effect.asVoid(tool.run(...scope, ...args))
  yield* Effect.mapError(
    systemctl('show', '--property=Version'),
    advising(
      isRoot
        ? 'systemd does not seem to be running on this machine.'
        : 'Your own systemd does not answer. Log in directly, not through su, or run this with sudo.',
    ),
  )
  return {
    manager: 'systemd',
    name,
    file,
    logs: `${isRoot ? 'sudo journalctl --unit' : 'journalctl --user-unit'} ${name}`,
    keepAwake:
      'turn automatic suspend off, and for a closed lid set HandleLidSwitchExternalPower=ignore in /etc/systemd/logind.conf',
    describe: (command) => unitText(command, isRoot ? user.name : undefined),
    prepare: isRoot ? Effect.void : linger(system),
    isRunning: tool.succeeds(...scope, 'is-active', name),
    // By its path, so that a file outside the folders that the manager reads is linked into them.
    start: Effect.all([systemctl('enable', file), systemctl('daemon-reload'), systemctl('start', name)], {
      discard: true,
    }),
    // To stop a unit that it has not loaded is an error to systemctl.
    stop: Effect.catch(systemctl('stop', name), (problem) =>
      Effect.flatMap(tool.succeeds(...scope, 'is-active', name), (active) =>
        active ? problem : Effect.void,
      ),
    ),
    remove: (deleteFile) =>
      Effect.all([Effect.ignore(systemctl('disable', name)), deleteFile, systemctl('daemon-reload')], {
        discard: true,
      }),
  }
})
