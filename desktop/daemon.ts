import { existsSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { bytesToHex, hexToBytes, randomBytes } from '@noble/hashes/utils.js'
import { Effect, Latch, Layer, type Scope } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { type DesktopServices, DesktopSettings } from '../actors/desktop/desktop-services.ts'
import { networkGateways } from '../actors/desktop/network-gateway.ts'
import { type Overview, overview } from '../actors/desktop/overview.ts'
import { desktopLayer } from '../actors/desktop/repo-host-actor.ts'
import { SECOND } from '../machines/durations.ts'
import { alsoInspecting } from '../runtime/host/actor.ts'
import type { Problem } from '../runtime/problem.ts'
import type { Database } from '../runtime/store/database.ts'
import { noteFact, readFact } from '../runtime/store/facts.ts'
import { desktopSchema } from '../runtime/store/schemas.ts'
import { checkSqlite, holdLock } from '../runtime/store/sqlite-file.ts'
import { keepInVault } from '../runtime/store/vault.ts'
import { parseOption, report, wrongUsage } from '../runtime/terminal/output.ts'
import { untilStopped } from '../runtime/terminal/until-stopped.ts'
import { transportsFor } from '../runtime/tunnel/dialler.ts'
import { announce } from './announce.ts'
import { type DaemonOptions, parseDaemonOptions } from './daemon-options.ts'
import { drain } from './drain.ts'
import { databaseIn, folderOf, storageIn } from './folder.ts'
import { servePage } from './page-server.ts'

const USUAL_PORT = 2586

const needsRelay = (): Problem =>
  wrongUsage('The option --relay is missing. It is needed once, and then remembered.')

const settingsIn = Effect.fnUntraced(function* (
  folder: string,
  given: string | undefined,
  name: string | undefined,
): Effect.fn.Return<DesktopSettings['Service'], Problem, Database> {
  const relay = given ?? (yield* readFact('relayAddress')) ?? (yield* needsRelay())
  yield* noteFact('relayAddress', relay)
  const secret = hexToBytes(yield* keepInVault('secret', bytesToHex(randomBytes(32))))
  return { folder, relay, secret, name: name ?? (hostname().slice(0, 64) || 'desktop') }
})

/** A script may use the code the moment that it is printed, so the relay gets a little time to take the offer. */
const onceOffered: Effect.Effect<Overview, Problem, DesktopServices> = Effect.gen(function* () {
  for (let looks = 0; ; looks++) {
    const now = yield* overview
    if (!now.pairing || now.pairing.ready || now.pairing.checkCode || now.trouble || looks === 150) return now
    yield* Effect.sleep(20)
  }
})

const start = Effect.fnUntraced(function* (
  options: DaemonOptions,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const { relay, port, tunnel } = yield* parseOption(() => parseDaemonOptions(options))
  const folder = folderOf(options)
  if (!relay && !existsSync(databaseIn(folder))) return yield* needsRelay()
  yield* checkSqlite(databaseIn(folder), desktopSchema)
  yield* holdLock(join(folder, 'server.lock'), `Another desktop is already running on the folder ${folder}.`)
  const storage = yield* Layer.build(storageIn(folder))
  const settings = yield* Effect.provideContext(settingsIn(folder, relay, options.name), storage)

  const changed = Latch.makeUnsafe()
  const services = yield* desktopLayer.pipe(
    Layer.provideMerge(networkGateways(transportsFor(tunnel, settings.relay))),
    Layer.provideMerge([
      Layer.succeedContext(storage),
      Layer.succeed(DesktopSettings, settings),
      FetchHttpClient.layer,
    ]),
    Layer.build,
    alsoInspecting(() => changed.openUnsafe()),
  )
  yield* Effect.gen(function* () {
    const page = yield* servePage(port, USUAL_PORT)
    yield* Effect.addFinalizer(() => drain)
    yield* noteFact('localAddress', page)
    const { pairing } = yield* onceOffered
    yield* report(
      options.json,
      { page, pid: process.pid, pairingUri: pairing?.uri },
      `The desktop is running. Its status page is ${page}\n`,
    )
    yield* Effect.forkScoped(
      announce(Effect.andThen(Effect.timeoutOption(changed.await, 5 * SECOND), changed.close)),
    )
  }).pipe(Effect.provideContext(services))
})

export const daemon = (options: DaemonOptions): Effect.Effect<void, Problem> => untilStopped(start(options))
