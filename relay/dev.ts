import { resolve } from 'node:path'
import { Effect, type Scope } from 'effect'
import { alsoInspecting } from '../runtime/host/actor.ts'
import { parseAddress } from '../runtime/input/address.ts'
import { parsePort } from '../runtime/input/port.ts'
import type { Problem } from '../runtime/problem.ts'
import type { Settings } from '../runtime/relay-settings.ts'
import { Database } from '../runtime/store/database.ts'
import { directorySchema } from '../runtime/store/schemas.ts'
import { sqliteDatabase } from '../runtime/store/sqlite.ts'
import { parseOption, report, table } from '../runtime/terminal/output.ts'
import { untilStopped } from '../runtime/terminal/until-stopped.ts'
import { claimFolder, directoryFileIn } from './data-folder.ts'
import { directoryRouter } from './directory/routes.ts'
import { type Handler, listen } from './http/listener.ts'
import { serveRelay } from './serve.ts'
import { devSettings } from './settings/defaults.ts'
import { settingsFrom } from './settings/from-options.ts'
import type { SettingOptions } from './settings/options.ts'

export type DevOptions = SettingOptions & {
  readonly url: string | undefined
  readonly json: boolean
  readonly inspect: boolean
}

/** Serves the web wallet, which is another program's. Only `dev` does: whoever serves its code could take the key. */
export type WalletSite = (config: object) => Promise<Handler>

const LOOPBACK = '127.0.0.1'

const urlOf = (port: number): string => `http://localhost:${port}`

export const embeddedDirectory = Effect.fnUntraced(function* (
  folder: string,
  port: number,
): Effect.fn.Return<string, Problem, Scope.Scope> {
  const listener = yield* listen(LOOPBACK, port)
  const database = yield* sqliteDatabase(directoryFileIn(folder), directorySchema)
  yield* listener.serve(yield* Effect.provideService(directoryRouter, Database, database))
  return urlOf(listener.port)
})

/** A command that can be pasted: from a checkout, the bin is not on the PATH. */
function firstSteps({ url, directory, handleDomains: [domain] }: Settings, wallet: string): string {
  const holdfast = process.env.npm_lifecycle_event === 'start' ? 'node bin/holdfast.js' : 'holdfast'
  return `Next, create an identity: open ${wallet}, or in another terminal run

  ${holdfast} wallet create --relay ${url} --plc ${directory} \\
    --handle alice${domain} --email alice@example.com

Then sign in as alice${domain} from any AT Protocol client, with ${url} as the host.
`
}

const start = Effect.fnUntraced(function* (
  options: DevOptions,
  walletSite: WalletSite,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const folder = resolve(options.data ?? '.holdfast')
  const port = yield* parseOption(() => parsePort(options.port ?? '2583', 65_533))
  const chosen = yield* parseOption(() =>
    settingsFrom(options, process.env, devSettings(urlOf(port), urlOf(port + 1))),
  )
  const front = yield* parseOption(() => options.url && parseAddress(options.url, '--url'))
  yield* claimFolder(folder)
  const relay = yield* listen(LOOPBACK, port)
  const directory = options.plc ? chosen.directory : yield* embeddedDirectory(folder, port && port + 1)
  const wallet = yield* listen(LOOPBACK, port && port + 2)
  // Not N+3, which is a desktop's usual port.
  const bridge = options.inspect
    ? yield* Effect.flatMap(
        Effect.promise(() => import('./inspector/bridge.ts')),
        ({ openBridge }) => openBridge(port && port + 4, wallet.port),
      )
    : undefined
  const inspector = bridge?.url

  const walletUrl = chosen.walletUrl ?? urlOf(wallet.port)
  const settings = { ...chosen, url: front || urlOf(relay.port), directory, walletUrl }
  const { url, handleDomains, mail } = settings
  yield* serveRelay(relay, folder, settings, options.masterKey).pipe(
    alsoInspecting((transition) => bridge?.inspect(transition)),
  )
  const steps = firstSteps(settings, urlOf(wallet.port))
  yield* wallet.serve(yield* Effect.promise(() => walletSite({ relay: url, directory, inspector })))

  const places = table([
    ['Relay', url],
    ['Directory', directory],
    ['Wallet', urlOf(wallet.port)],
    ...(inspector ? [['Inspector', inspector] as const] : []),
    ['Handles', `*${handleDomains[0]}`],
    ['Data', folder],
    ['Mail', mail.kind === 'outbox' ? resolve(folder, 'outbox') : 'by SMTP'],
  ])
  const json = {
    relay: url,
    plc: directory,
    wallet: urlOf(wallet.port),
    inspector,
    handleDomain: handleDomains[0],
    pid: process.pid,
  }
  yield* report(
    options.json,
    json,
    `Holdfast is running, on this machine only. Ctrl-C stops it.\n\n${places}\n\n${steps}`,
  )
})

export const dev = (options: DevOptions, walletSite: WalletSite): Effect.Effect<void, Problem> =>
  untilStopped(start(options, walletSite))
