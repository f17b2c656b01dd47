import { resolve } from 'node:path'
import { Effect, type Scope } from 'effect'
import type { Problem } from '../runtime/problem.ts'
import { parseOption, report, table } from '../runtime/terminal/output.ts'
import { untilStopped } from '../runtime/terminal/until-stopped.ts'
import { claimFolder, masterKeyIn } from './data-folder.ts'
import { listen } from './http/listener.ts'
import { serveRelay } from './serve.ts'
import { productionFrom } from './settings/from-options.ts'
import type { SettingOptions } from './settings/options.ts'
import { loggingAs } from './telemetry/log-format.ts'

export type RelayOptions = SettingOptions & { readonly json: boolean }

const start = Effect.fnUntraced(function* (
  options: RelayOptions,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const { settings, folder, host, port } = yield* parseOption(() => productionFrom(options, process.env))
  yield* claimFolder(folder)
  const listener = yield* listen(host, port)
  yield* serveRelay(listener, folder, settings, options.masterKey)

  const warn = (text: string): Effect.Effect<void> =>
    loggingAs(settings.telemetry.logFormat)(Effect.logWarning(text))
  if (settings.mail.kind === 'none') {
    yield* warn(
      'No mail server is set, so nobody can reset a password or confirm an email. Set HOLDFAST_SMTP_URL and --mail-from.',
    )
  }
  if (!settings.snapshots)
    yield* warn('No snapshots are taken, so a lost disk would lose the accounts. Set --snapshots.')
  const { metricsPort } = settings.telemetry
  const places = table([
    ['Public URL', settings.url],
    ['Listening on', listener.localAddress],
    ...(metricsPort ? [['Metrics', `http://127.0.0.1:${metricsPort}/metrics`] as const] : []),
    ['Handles', settings.handleDomains.map((domain) => `*${domain}`).join(', ')],
    ['Data', folder],
    [
      'Master key',
      `${resolve(options.masterKey ?? masterKeyIn(folder))} (keep a copy: the data is of no use without it)`,
    ],
  ])
  yield* report(
    options.json,
    { relay: settings.url, pid: process.pid },
    `The relay is running.\n\n${places}\n`,
  )
})

export const relay = (options: RelayOptions): Effect.Effect<void, Problem> => untilStopped(start(options))
