import { Context, Effect, Layer } from 'effect'
import type { RateLimiterMemory } from 'rate-limiter-flexible'
import { SECOND } from '../../machines/durations.ts'

/** So many points in each window. Whatever shares a name shares the points. */
export interface RateLimit {
  readonly name: string
  readonly points: number
  readonly window: number
}

export interface Allowance {
  readonly limit: RateLimit
  readonly exceeded: boolean
  readonly remaining: number
  readonly resetsIn: number
}

export class RateLimits extends Context.Service<
  RateLimits,
  { spend(limit: RateLimit, key: string, points: number): Effect.Effect<Allowance> }
>()('holdfast/RateLimits') {}

/** Counts in this process's memory, so a restart forgives. */
export const rateLimitsLayer: Layer.Layer<RateLimits> = Layer.sync(RateLimits, () => {
  const limiters = new Map<string, RateLimiterMemory>()
  return {
    spend: (limit, key, points) =>
      Effect.promise(async () => {
        const { RateLimiterMemory, RateLimiterRes } = await import('rate-limiter-flexible')
        const limiter = limiters.getOrInsertComputed(
          `${limit.name} ${limit.window}`,
          () => new RateLimiterMemory({ points: limit.points, duration: limit.window / SECOND }),
        )
        const result = await limiter
          .consume(key, points)
          .catch((refusal) => (refusal instanceof RateLimiterRes ? refusal : Promise.reject(refusal)))
        return {
          limit,
          exceeded: result.consumedPoints > limit.points,
          remaining: result.remainingPoints,
          resetsIn: result.msBeforeNext,
        }
      }),
  }
})
