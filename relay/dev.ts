import { resolve } from 'node:path'
import { Effect, Layer, type Scope } from 'effect'
import { relayServices } from '../actors/relay/relay-services.ts'
import { parseAddress } from '../runtime/input/address.ts'
import type { Problem } from '../runtime/problem.ts'
import { Database } from '../runtime/store/database.ts'
import { directorySchema } from '../runtime/store/schemas.ts'
import { sqliteDatabase } from '../runtime/store/sqlite.ts'
import { parseOption, report, table } from '../runtime/terminal/output.ts'
import { claimFolder, directoryFileIn, foundationsIn } from './data-folder.ts'
import { DEV_DOMAIN, devSettings } from './dev-settings.ts'
import { directoryRouter } from './directory/routes.ts'
import { listen } from './http/listener.ts'
import { relayRouter } from './router.ts'
import { parseCurve, parsePort } from './setting-values.ts'
import { untilStopped } from './until-stopped.ts'

export interface DevOptions {
  readonly data: string | undefined
  readonly port: string | undefined
  readonly plc: string | undefined
  readonly crawlers: string | undefined
  readonly keyCurve: string | undefined
  readonly json: boolean
}

const LOOPBACK = '127.0.0.1'

const urlOf = (port: number): string => `http://localhost:${port}`

const embeddedDirectory = Effect.fnUntraced(function* (
  folder: string,
  port: number,
): Effect.fn.Return<string, Problem, Scope.Scope> {
  const listener = yield* listen(LOOPBACK, port)
  const database = yield* sqliteDatabase(directoryFileIn(folder), directorySchema)
  yield* listener.serve(yield* Effect.provideService(directoryRouter, Database, database))
  return urlOf(listener.port)
})

/** A command that can be pasted: from a checkout, the bin is not on the PATH. */
function firstSteps(relay: string, directory: string, folder: string): string {
  const holdfast = process.env.npm_lifecycle_event === 'start' ? 'node bin/holdfast.js' : 'holdfast'
  return `Next, in another terminal, create an identity:

  ${holdfast} wallet create --relay ${relay} --plc ${directory} \\
    --handle alice${DEV_DOMAIN} --email alice@example.com --home ${JSON.stringify(`${folder}/alice`)}

Then sign in as alice${DEV_DOMAIN} from any AT Protocol client, with ${relay} as the host.
`
}

const start = Effect.fnUntraced(function* (
  options: DevOptions,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const folder = resolve(options.data ?? '.holdfast')
  const { port, plc, crawlers, keyCurve } = yield* parseOption(() => ({
    port: parsePort(options.port ?? '2583', 65_533),
    plc: options.plc && parseAddress(options.plc, 'directory'),
    crawlers: options.crawlers?.split(',').map((crawler) => parseAddress(crawler, 'crawler')) ?? [],
    keyCurve: parseCurve(options.keyCurve),
  }))
  yield* claimFolder(folder)
  const relay = yield* listen(LOOPBACK, port)
  const directory = plc || (yield* embeddedDirectory(folder, port && port + 1))
  const wallet = yield* listen(LOOPBACK, port && port + 2)

  const url = urlOf(relay.port)
  const settings = { ...devSettings(url, directory), crawlers, keyCurve }
  const services = yield* Layer.build(Layer.provideMerge(relayServices, foundationsIn(folder, settings)))
  yield* relay.serve(yield* Effect.provideContext(relayRouter, services))
  const steps = firstSteps(url, directory, options.data ?? '.holdfast')
  yield* wallet.serve(() => new Response(`The wallet runs in a terminal.\n\n${steps}`))

  const places = table([
    ['Relay', url],
    ['Directory', directory],
    ['Handles', `*${DEV_DOMAIN}`],
    ['Data', folder],
  ])
  const json = {
    relay: url,
    plc: directory,
    wallet: urlOf(wallet.port),
    handleDomain: DEV_DOMAIN,
    pid: process.pid,
  }
  yield* report(
    options.json,
    json,
    `Holdfast is running, on this machine only. Ctrl-C stops it.\n\n${places}\n\n${steps}`,
  )
})

export const dev = (options: DevOptions): Effect.Effect<void, Problem> => untilStopped(start(options))
