import { type Context, Effect, Layer, type Scope } from 'effect'
import { type RelayServices, relayServices } from '../actors/relay/relay-services.ts'
import { inOnePlace } from '../runtime/host/placement.ts'
import type { Problem } from '../runtime/problem.ts'
import type { Settings } from '../runtime/relay-settings.ts'
import { noteFact } from '../runtime/store/facts.ts'
import { checkRightPlace, foundationsIn, masterKeyIn } from './data-folder.ts'
import type { Listener } from './http/listener.ts'
import { noteNodeAddress } from './node-address.ts'
import { relayRouter } from './router.ts'
import { loggingAs } from './telemetry/log-format.ts'

const serve = Effect.fnUntraced(function* (
  listener: Listener,
  folder: string,
  settings: Settings,
  masterKeyFile: string | undefined,
): Effect.fn.Return<Context.Context<RelayServices>, Problem, Scope.Scope> {
  const { cluster } = settings
  yield* checkRightPlace(folder, cluster !== null)
  const services = yield* cluster
    ? Effect.flatMap(
        Effect.promise(() => import('./node.ts')),
        ({ startNode }) => startNode(folder, settings, cluster, masterKeyFile ?? masterKeyIn(folder)),
      )
    : Layer.build(Layer.provideMerge(relayServices, foundationsIn(folder, settings, masterKeyFile)))
  // So that `holdfast admin` can find the server from its folder.
  yield* Effect.provideContext(noteFact('localAddress', listener.localAddress), services)
  if (cluster) yield* noteNodeAddress(folder, listener.localAddress)
  yield* listener.serve(yield* Effect.provideContext(relayRouter, services))
  if (settings.snapshots) {
    const { scheduleSnapshots } = yield* Effect.promise(() => import('./snapshot/own-process.ts'))
    const schedule = scheduleSnapshots(folder, masterKeyFile, settings, settings.snapshots)
    yield* Effect.provideContext(inOnePlace('snapshots', schedule), services)
  }
  return services
})

/** Runs a relay on a folder that this process has claimed, for as long as the scope is open. */
export const serveRelay = (
  listener: Listener,
  folder: string,
  settings: Settings,
  masterKeyFile: string | undefined,
): Effect.Effect<void, Problem, Scope.Scope> =>
  Effect.gen(function* () {
    const { logRequests, metricsPort, traces } = settings.telemetry
    const serving = serve(listener, folder, settings, masterKeyFile)
    if (!logRequests && !metricsPort && !traces) return yield* Effect.asVoid(serving)
    const { startTelemetry } = yield* Effect.promise(() => import('./telemetry/telemetry.ts'))
    const telemetry = yield* startTelemetry(settings.telemetry, folder)
    yield* Effect.provideContext(telemetry.serve, yield* Effect.provideContext(serving, telemetry.context))
  }).pipe(loggingAs(settings.telemetry.logFormat))
