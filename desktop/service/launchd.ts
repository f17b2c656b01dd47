// A LaunchAgent starts only at login. To start at boot takes a LaunchDaemon, which only root can install.
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import type { Service, Subject } from './service.ts'
import { asUser, findTool, type System } from './system.ts'

/** Looks, a quarter of a second apart. launchd kills a job 20 seconds after it has asked it to stop. */
const MOST_LOOKS = 120

const string = (text: string): string =>
  `<string>${text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')}</string>`

export const plistText = (
  command: ReadonlyArray<string>,
  { label, user, log }: { label: string; user: string; log: string },
): string => `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
  <key>Label</key>${string(label)}
  <key>UserName</key>${string(user)}
  <key>ProgramArguments</key>
  <array>
    ${command.map(string).join('\n    ')}
  </array>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>Umask</key><integer>${0o077}</integer>
  <key>StandardOutPath</key>${string(log)}
  <key>StandardErrorPath</key>${string(log)}
</dict>
</plist>
`

export const launchdService = Effect.fnUntraced(function* (
  system: System,
  { folder, tag, place }: Subject,
): Effect.fn.Return<Service, Problem> {
  if (!system.isRoot) {
    return yield* invalid(
      `On macOS only root can change what starts at boot. Run this again with sudo. The desktop itself runs as ${system.user.name}.`,
      'NeedsRoot',
    )
  }
  const launchctl = yield* findTool(system, 'launchctl')
  const [label, log] = [`holdfast.desktop.${tag}`, join(folder, 'desktop.log')]
  const [target, file] = [`system/${label}`, join(place ?? '/Library/LaunchDaemons', `${label}.plist`)]
  const isLoaded = launchctl.succeeds('print', target)

  // `bootout` may return before the job has gone, and the label cannot be loaded until it has. So only that counts.
  const stop = Effect.gen(function* () {
    if (!(yield* isLoaded)) return
    const complaint = yield* Effect.match(launchctl.run('bootout', target), {
      onFailure: ({ message }) => ` ${message}`,
      onSuccess: () => '',
    })
    for (let looks = 0; yield* isLoaded; looks++) {
      if (looks === MOST_LOOKS)
        return yield* invalid(`launchd has not stopped ${label}.${complaint}`, 'ServiceRefused')
      yield* Effect.sleep(250)
    }
  })
  // The log names the owner and their records, so launchd is not left to choose its owner and mode.
  const createLog = Effect.try({
    try: () => appendFileSync(log, '', { mode: 0o600 }),
    catch: (error) => invalid(`Cannot write ${log}: ${messageOf(error)}.`, 'StorageFailure'),
  })
  return {
    manager: 'launchd',
    name: label,
    file,
    logs: `tail '${log.replaceAll("'", "'\\''")}'`,
    keepAwake:
      'run "sudo pmset -c sleep 0", and for a closed lid "sudo pmset -a disablesleep 1", which holds on battery too',
    describe: (command) => plistText(command, { label, user: system.user.name, log }),
    prepare: asUser(system, createLog),
    isRunning: Effect.orElseSucceed(
      Effect.map(launchctl.run('print', target), (text) => /^\s*state = running$/m.test(text)),
      () => false,
    ),
    start: Effect.gen(function* () {
      yield* launchctl.run('enable', target)
      if (!(yield* isLoaded)) yield* launchctl.run('bootstrap', 'system', file)
    }),
    stop,
    remove: (deleteFile) => deleteFile,
  }
})
