import { Effect, Layer, type Scope } from 'effect'
import { relayServices } from '../actors/relay/relay-services.ts'
import type { Problem } from '../runtime/problem.ts'
import type { Settings } from '../runtime/relay-settings.ts'
import { noteFact } from '../runtime/store/facts.ts'
import { foundationsIn } from './data-folder.ts'
import type { Listener } from './http/listener.ts'
import { relayRouter } from './router.ts'

/** Runs a relay on a folder that this process has claimed, for as long as the scope is open. */
export const serveRelay = Effect.fnUntraced(function* (
  listener: Listener,
  folder: string,
  settings: Settings,
  masterKeyFile: string | undefined,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const services = yield* Layer.build(
    Layer.provideMerge(relayServices, foundationsIn(folder, settings, masterKeyFile)),
  )
  // So that `holdfast admin` can find the server from its folder.
  yield* Effect.provideContext(noteFact('localAddress', listener.localAddress), services)
  yield* listener.serve(yield* Effect.provideContext(relayRouter, services))
  if (settings.snapshots) {
    const { scheduleSnapshots } = yield* Effect.promise(() => import('./snapshot/own-process.ts'))
    const schedule = scheduleSnapshots(folder, masterKeyFile, settings.blobStore, settings.snapshots)
    yield* Effect.forkScoped(Effect.provideContext(schedule, services))
  }
})
