import { Data, Effect } from 'effect'

/**
 * Something that a person or a client can act on. `code` is the protocol's name for it where there is one,
 * and `status` is how it travels over HTTP. Anything else that goes wrong is a defect.
 */
export class Problem extends Data.TaggedError('Problem')<{
  readonly status: number
  readonly code: string
  readonly message: string
  readonly headers?: Readonly<Record<string, string>>
}> {}

export const invalid = (message: string, code = 'InvalidRequest'): Problem =>
  new Problem({ status: 400, code, message })

export const unauthenticated = (message: string, code = 'AuthenticationRequired'): Problem =>
  new Problem({ status: 401, code, message })

export const forbidden = (message: string, code = 'Forbidden'): Problem =>
  new Problem({ status: 403, code, message })

export const tooLarge = (message: string): Problem =>
  new Problem({ status: 413, code: 'PayloadTooLarge', message })

export const upstreamFailure = (message: string, code = 'UpstreamFailure'): Problem =>
  new Problem({ status: 502, code, message })

export const unavailable = (message: string, code: string): Problem =>
  new Problem({ status: 503, code, message, headers: { 'retry-after': '5' } })

/** A 503 says that nothing happened. This says that nobody knows. */
export const outcomeUnknown = (why: string): Problem =>
  new Problem({
    status: 504,
    code: 'OutcomeUnknown',
    message: `${why} The request may or may not have taken effect.`,
  })

const thrown = (error: unknown): Effect.Effect<never, Problem> =>
  error instanceof Problem ? Effect.fail(error) : Effect.die(error)

/** Runs plain code that may throw a `Problem`. */
export const attempt = <A>(run: () => A): Effect.Effect<A, Problem> =>
  Effect.catchDefect(Effect.sync(run), thrown)

/** Runs plain asynchronous code that may throw a `Problem`. */
export const attemptAsync = <A>(run: () => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.catchDefect(Effect.promise(run), thrown)

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))
