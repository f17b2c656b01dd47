import { Effect, type Scope } from 'effect'
import { EntityId, ShardId, Sharding } from 'effect/cluster'
import { SECOND } from '../../machines/durations.ts'
import type { Placing } from '../host/placement.ts'

export const SHARDS = 120
/** A node that has not renewed its claims for this long has lost its accounts to the others. */
export const LEASE = 4 * SECOND

const GROUP = 'default'
const BEAT = 0.2 * SECOND
/** The old home may finish a turn just after the new one has looked for work, so a change is told again. */
const ECHO = 5 * SECOND

/** What Effect Cluster says lives on this node, unless the node has just been frozen and that may be out of date. */
export const presence: Effect.Effect<
  Pick<Placing, 'isHere' | 'onChange'>,
  never,
  Sharding.Sharding | Scope.Scope
> = Effect.gen(function* () {
  const sharding = yield* Sharding.Sharding
  const shards = Array.from({ length: SHARDS }, (_, index) => ShardId.make(GROUP, index + 1))
  const listeners = new Set<() => void>()
  let [seenAt, doubtUntil, echoAt, held] = [performance.now(), 0, Number.POSITIVE_INFINITY, '']

  function isSure(): boolean {
    const now = performance.now()
    // Claims are renewed every second, so after such a gap they may have lapsed.
    if (now - seenAt > LEASE - SECOND) doubtUntil = now + LEASE / 2
    seenAt = now
    return now >= doubtUntil
  }

  const look = Effect.sync(() => {
    const now = isSure() ? shards.map((shard) => Number(sharding.hasShardId(shard))).join('') : ''
    if (now === held && seenAt < echoAt) return
    ;[held, echoAt] = [now, now === held ? Number.POSITIVE_INFINITY : seenAt + ECHO]
    for (const listener of listeners) listener()
  })
  yield* Effect.forkScoped(Effect.forever(Effect.delay(look, BEAT)))

  return {
    isHere: (id) => isSure() && sharding.hasShardId(sharding.getShardId(EntityId.make(id), GROUP)),
    onChange: (listener) =>
      Effect.acquireRelease(
        Effect.sync(() => void listeners.add(listener)),
        () => Effect.sync(() => listeners.delete(listener)),
      ),
  }
})
