import { Effect } from 'effect'

/** Makes a step a span of the request that it serves. Where that is not traced, it costs one look at the fiber. */
export const traced =
  (name: string) =>
  <A, E, R>(step: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
    Effect.withFiber(({ cache: { span } }) =>
      span?.sampled ? Effect.withSpan(step, name, { captureStackTrace: false }) : step,
    )
