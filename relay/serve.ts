import { Effect, Layer, type Scope } from 'effect'
import { relayServices } from '../actors/relay/relay-services.ts'
import { inOnePlace } from '../runtime/host/placement.ts'
import type { Problem } from '../runtime/problem.ts'
import type { Settings } from '../runtime/relay-settings.ts'
import { noteFact } from '../runtime/store/facts.ts'
import { checkRightPlace, foundationsIn, masterKeyIn } from './data-folder.ts'
import type { Listener } from './http/listener.ts'
import { relayRouter } from './router.ts'

/** Runs a relay on a folder that this process has claimed, for as long as the scope is open. */
export const serveRelay = Effect.fnUntraced(function* (
  listener: Listener,
  folder: string,
  settings: Settings,
  masterKeyFile: string | undefined,
): Effect.fn.Return<void, Problem, Scope.Scope> {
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
  yield* listener.serve(yield* Effect.provideContext(relayRouter, services))
  if (settings.snapshots) {
    const { scheduleSnapshots } = yield* Effect.promise(() => import('./snapshot/own-process.ts'))
    const schedule = scheduleSnapshots(folder, masterKeyFile, settings, settings.snapshots)
    yield* Effect.provideContext(inOnePlace('snapshots', schedule), services)
  }
})
