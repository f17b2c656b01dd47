import * as BunClusterSocket from '@effect/platform-bun/BunClusterSocket'
import { PgClient } from '@effect/sql-pg'
import type { PgPool } from '@effect/sql-pg/PgPool'
import { Context, Deferred, Effect, Layer, Option, type Scope } from 'effect'
import { MessageStorage, RunnerAddress, Sharding, ShardingConfig, SqlRunnerStorage } from 'effect/cluster'
import { SECOND } from '../../machines/durations.ts'
import type { Placing } from '../host/placement.ts'
import { invalid, messageOf, outcomeUnknown, type Problem } from '../problem.ts'
import type { ClusterSettings } from '../relay-settings.ts'
import { errandSender, serveErrands } from './entities.ts'
import { LEASE, presence, SHARDS } from './presence.ts'
import { dropLapsedCounts, sharedSum } from './shared-counts.ts'

export interface ClusterNode {
  readonly placement: Placing
  /** Starts to take other nodes' errands. */
  serve(services: Context.Context<never>): Effect.Effect<void, never, Scope.Scope>
}

/** Errands are not stored: their effects are, and a caller that gets no answer is told so. */
function shardingLayer({ database, node }: ClusterSettings): Layer.Layer<Sharding.Sharding, unknown> {
  const shardingConfig = {
    runnerAddress: Option.some(RunnerAddress.make(node.host, node.port)),
    shardsPerGroup: SHARDS,
    shardLockExpiration: LEASE,
    shardLockRefreshInterval: SECOND,
    refreshAssignmentsInterval: 0.5 * SECOND,
    entityTerminationTimeout: 3 * SECOND,
    simulateRemoteSerialization: false,
  }
  return BunClusterSocket.layer({ storage: 'byo', shardingConfig }).pipe(
    Layer.provide([MessageStorage.layerNoop, SqlRunnerStorage.layer]),
    Layer.provide([
      PgClient.layer({ url: database, maxConnections: 3 }),
      ShardingConfig.layer(shardingConfig),
    ]),
  )
}

/** Joins the other nodes on the same database, for as long as the scope is open. */
export const joinCluster = Effect.fnUntraced(function* (
  settings: ClusterSettings,
  pool: PgPool,
  secret: Uint8Array,
): Effect.fn.Return<ClusterNode, Problem, Scope.Scope> {
  const address = `${settings.node.host}:${settings.node.port}`
  const context = yield* Effect.mapError(Layer.build(shardingLayer(settings)), (error) =>
    invalid(
      `The node cannot join at ${address}: ${messageOf((error as Error).cause ?? error)}. Check --node-address.`,
      'CannotJoin',
    ),
  )
  const [sharding, inCluster] = [Context.get(context, Sharding.Sharding), Effect.provideContext(context)]
  const [send, stopping] = [yield* inCluster(errandSender(secret)), Deferred.makeUnsafe<never, Problem>()]
  const placement: Placing = {
    ...(yield* inCluster(presence)),
    send: (...errand) => Effect.raceFirst(Deferred.await(stopping), send(...errand)),
    inOnePlace: (name, job) => sharding.registerSingleton(name, Effect.asVoid(job)),
    sum: sharedSum(pool, address),
  }
  yield* placement.inOnePlace('counts', dropLapsedCounts(pool))
  return {
    placement,
    serve: Effect.fnUntraced(function* (services) {
      yield* inCluster(serveErrands(secret, placement.isHere, services))
      // Requests have been drained by then. What is still closing must not wait for nodes that may be gone.
      yield* Effect.addFinalizer(() => Deferred.fail(stopping, outcomeUnknown('This node is stopping.')))
    }),
  }
})
