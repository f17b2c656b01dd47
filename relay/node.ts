// One of several nodes. Nothing here is loaded unless the relay has a --database.
import { existsSync } from 'node:fs'
import { Context, Effect, Layer, type Scope } from 'effect'
import { type RelayServices, relayServices } from '../actors/relay/relay-services.ts'
import { SECOND } from '../machines/durations.ts'
import { RateLimits } from '../runtime/accounts/rate-limits.ts'
import { joinCluster } from '../runtime/cluster/node.ts'
import { sharedRateLimits } from '../runtime/cluster/shared-counts.ts'
import { Placement } from '../runtime/host/placement.ts'
import { MasterKey } from '../runtime/keys/master-key.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import type { ClusterSettings, Settings } from '../runtime/relay-settings.ts'
import { Database } from '../runtime/store/database.ts'
import { postgresDatabase } from '../runtime/store/postgres.ts'
import { checkCopyFinished } from '../runtime/store/postgres-schema.ts'
import { relaySchema } from '../runtime/store/schemas.ts'
import { foundationsOn } from './data-folder.ts'
// Another node may ask for any errand, also one that no request here has needed yet.
import './provisioning/server.ts'

const LEAVING = 5 * SECOND

/**
 * Effect Cluster can fail to shut down in a process that was once frozen. By then requests have been drained and
 * all is stored, and the database frees the node's accounts when its connections close.
 */
const leaveInTime = Effect.flatMap(Effect.context(), (context) =>
  Effect.sync(() => {
    const warning = Effect.logWarning('The node did not finish leaving the cluster, and ends now')
    setTimeout(() => Effect.runPromiseWith(context)(warning).finally(() => process.exit(0)), LEAVING).unref()
  }),
)

export const startNode = Effect.fnUntraced(function* (
  folder: string,
  settings: Settings,
  cluster: ClusterSettings,
  masterKeyFile: string,
): Effect.fn.Return<Context.Context<RelayServices>, Problem, Scope.Scope> {
  // Nodes that start together would each make one of their own.
  if (!existsSync(masterKeyFile))
    return yield* invalid(
      `Every node needs the same master key, and ${masterKeyFile} is missing. Copy it there, or name it with --master-key.`,
      'InvalidMasterKey',
    )
  const { database, pool } = yield* postgresDatabase(cluster.database, relaySchema)
  yield* Effect.provideService(checkCopyFinished, Database, database)
  const shared = Layer.merge(
    Layer.succeed(Database, database),
    Layer.succeed(RateLimits, sharedRateLimits(pool)),
  )
  const foundations = yield* Layer.build(foundationsOn(shared, folder, settings, masterKeyFile))
  const node = yield* joinCluster(cluster, pool, Context.get(foundations, MasterKey).derive('nodes'))
  const placed = Layer.succeedContext(Context.add(foundations, Placement, node.placement))
  const services = yield* Layer.build(Layer.provideMerge(relayServices, placed))
  yield* node.serve(services)
  yield* Effect.addFinalizer(() => leaveInTime)
  return services
})
