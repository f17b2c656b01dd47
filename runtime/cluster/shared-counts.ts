// Counts that all nodes share and that a crash may lose. They stay out of the write lock, and out of the log.
import type { PgPool } from '@effect/sql-pg/PgPool'
import { Clock, Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import type { RateLimits } from '../accounts/rate-limits.ts'
import type { Placing } from '../host/placement.ts'

const SPEND = `INSERT INTO counts AS c (name, key, count, until) VALUES ($1, md5($2::bytea), $3, $4) ON CONFLICT (name, key) DO UPDATE
  SET count = CASE WHEN c.until > $5 THEN c.count ELSE 0 END + excluded.count,
    until = CASE WHEN c.until > $5 THEN c.until ELSE excluded.until END
  RETURNING count, until`

export const sharedRateLimits = (pool: PgPool): RateLimits['Service'] => ({
  spend: Effect.fnUntraced(function* (limit, key, points) {
    const now = yield* Clock.currentTimeMillis
    const values = [`${limit.name} ${limit.window}`, Buffer.from(key), points, now + limit.window, now]
    // With the database away, the request itself will say so.
    const [row] = yield* Effect.orElseSucceed(
      pool.use((it) => it.queryValues(SPEND, values)),
      () => [],
    )
    const [spent = 0, until = now] = row?.map(Number) ?? []
    return {
      limit,
      exceeded: spent > limit.points,
      remaining: Math.max(limit.points - spent, 0),
      resetsIn: until - now,
    }
  }),
})

const REPORT_PERIOD = 5 * SECOND
const REPORT = `INSERT INTO counts (name, key, count, until) VALUES ($1, $2, $3, $4)
  ON CONFLICT (name, key) DO UPDATE SET count = excluded.count, until = excluded.until`
const OTHERS =
  'SELECT coalesce(sum(count), 0)::bigint FROM counts WHERE name = $1 AND key <> $2 AND until > $3'

export const sharedSum = (pool: PgPool, node: string): Placing['sum'] =>
  Effect.fnUntraced(function* (name, own) {
    const ask = (text: string, values: (count: number, now: number) => unknown[]): Effect.Effect<number> =>
      Effect.gen(function* () {
        const [count, now] = [yield* own, yield* Clock.currentTimeMillis]
        const rows = pool.use((it) => it.queryValues(text, [name, node, ...values(count, now)]))
        return count + Number((yield* Effect.orElseSucceed(rows, () => []))[0]?.[0] ?? 0)
      })
    const report = ask(REPORT, (count, now) => [count, now + 3 * REPORT_PERIOD])
    yield* Effect.forkScoped(Effect.forever(Effect.andThen(report, Effect.sleep(REPORT_PERIOD))))
    return ask(OTHERS, (_, now) => [now])
  })

export const dropLapsedCounts = (pool: PgPool): Effect.Effect<never> =>
  Clock.currentTimeMillis.pipe(
    Effect.flatMap((now) => pool.use((it) => it.query('DELETE FROM counts WHERE until < $1', [now]))),
    Effect.ignore,
    Effect.delay(10 * MINUTE),
    Effect.forever,
  )
