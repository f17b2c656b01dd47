import { resolve } from 'node:path'
import { Effect, type Scope } from 'effect'
import { parseAddress } from '../runtime/input/address.ts'
import { parsePort } from '../runtime/input/port.ts'
import type { Problem } from '../runtime/problem.ts'
import { parseOption, report, table, tell, wrongUsage } from '../runtime/terminal/output.ts'
import { untilStopped } from '../runtime/terminal/until-stopped.ts'
import { claimFolder, masterKeyIn } from './data-folder.ts'
import { listen } from './http/listener.ts'
import { serveRelay } from './serve.ts'
import { productionSettings } from './settings/defaults.ts'
import { parseHandleDomains, settingsFrom } from './settings/from-options.ts'
import type { SettingOptions } from './settings/options.ts'

export interface RelayOptions extends SettingOptions {
  readonly url: string | undefined
  readonly host: string | undefined
  readonly json: boolean
}

const start = Effect.fnUntraced(function* (
  options: RelayOptions,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const { data, url, handleDomain } = options
  if (!data || !url || !handleDomain) {
    const missing = Object.entries({ '--data': data, '--url': url, '--handle-domain': handleDomain }).filter(
      ([, value]) => !value,
    )
    return yield* wrongUsage(
      `A relay cannot start without ${missing.map(([name]) => name).join(' and ')}. To try one out, run "holdfast dev".`,
    )
  }
  const port = yield* parseOption(() => parsePort(options.port ?? '2583'))
  const settings = yield* parseOption(() =>
    settingsFrom(
      options,
      process.env,
      productionSettings(parseAddress(url, '--url'), parseHandleDomains(handleDomain)),
    ),
  )
  const folder = resolve(data)
  yield* claimFolder(folder)
  const listener = yield* listen(options.host ?? '127.0.0.1', port)
  yield* serveRelay(listener, folder, settings, options.masterKey)

  if (settings.mail.kind === 'none') {
    yield* tell(
      'No mail server is set, so nobody can reset a password or confirm an email. Set HOLDFAST_SMTP_URL and --mail-from.',
    )
  }
  if (!settings.snapshots)
    yield* tell('No snapshots are taken, so a lost disk would lose the accounts. Set --snapshots.')
  const places = table([
    ['Public URL', settings.url],
    ['Listening on', listener.localAddress],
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
