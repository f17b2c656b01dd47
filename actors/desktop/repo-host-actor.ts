import { Clock, Deferred, Effect, Layer } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import type { identityWatchMachine } from '../../machines/identity-watch.ts'
import type { pairingMachine } from '../../machines/pairing.ts'
import { repoHostMachine } from '../../machines/repo-host.ts'
import { logAlarm } from '../../runtime/desktop/desktop-rows.ts'
import type { ActorDefinition, Actors } from '../../runtime/host/actor.ts'
import { host } from '../../runtime/host/host.ts'
import type { Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { collectRepos } from '../../runtime/repo/repos.ts'
import { WarmTree } from '../../runtime/repo/tree.ts'
import { deleteForgottenPairings, sqlActorStore } from '../../runtime/store/actors.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { keepTunnel } from './answers.ts'
import {
  Desktop,
  type DesktopFoundations,
  type DesktopServices,
  type HostMemory,
  Live,
} from './desktop-services.ts'
import { copyBlobs, keepBlobs } from './own-blobs.ts'
import { desktopWatchActor, watchIdentity } from './own-watch.ts'
import { desktopPairingActor, pair } from './pairing-actor.ts'
import { adoptRepo, copyRepo, findDifference, restoreRelay, signalReady } from './whole-repo.ts'

/** A desktop hosts one repo at a time. */
export const REPO_HOST_ID = 'desktop'

export const repoHostActor: ActorDefinition<typeof repoHostMachine, DesktopServices, Statement, HostMemory> =
  {
    machine: repoHostMachine,
    migrations: [],
    work: {
      pair,
      watchIdentity,
      keepTunnel,
      copyRepo,
      copyBlobs,
      signalReady,
      keepBlobs,
      restoreRelay,
      findDifference,
      adoptRepo,
    },
    changes: {
      logAlarm: ({ context: { alarm } }) =>
        Effect.map(Clock.currentTimeMillis, (now) => (alarm ? [logAlarm(alarm, now)] : [])),
    },
    memory: () => ({ tree: new WarmTree() }),
  }

const tidying = Effect.all([collectBlobs, collectRepos, transact(deleteForgottenPairings)]).pipe(
  Effect.catchCause((cause) => Effect.logError('Tidying failed, and will be tried again', cause)),
  Effect.andThen(Effect.sleep(10 * MINUTE)),
  Effect.forever,
)

/** A whole desktop, without its status page. */
export const desktopLayer: Layer.Layer<Desktop, Problem, DesktopFoundations> = Layer.effect(
  Desktop,
  Effect.gen(function* () {
    // The hosts resume work as they start, and that work needs them. It waits here until they exist.
    const hosts = Deferred.makeUnsafe<{
      repoHost: Actors<typeof repoHostMachine, Statement, HostMemory>
      pairings: Actors<typeof pairingMachine, Statement>
      watches: Actors<typeof identityWatchMachine, Statement>
    }>()
    const turn: Desktop['Service']['turn'] = (use) =>
      Effect.flatMap(Deferred.await(hosts), ({ repoHost }) => repoHost.turn(REPO_HOST_ID, use))
    const desktop: Desktop['Service'] = {
      live: new Live(),
      turn,
      state: turn(({ state }) => Effect.succeed(state)),
      pairings: Effect.map(Deferred.await(hosts), ({ pairings }) => pairings),
      watches: Effect.map(Deferred.await(hosts), ({ watches }) => watches),
    }
    const [store, withDesktop] = [yield* sqlActorStore, Effect.provideService(Desktop, desktop)]
    const pairings = yield* withDesktop(host(desktopPairingActor, store))
    const watches = yield* host(desktopWatchActor, store)
    const repoHost = yield* withDesktop(host(repoHostActor, store))
    if (!(yield* repoHost.peek(REPO_HOST_ID))) yield* repoHost.create(REPO_HOST_ID, { deviceId: randomId() })
    yield* Deferred.succeed(hosts, { repoHost, pairings, watches })
    yield* Effect.forkScoped(tidying)
    return desktop
  }),
)
