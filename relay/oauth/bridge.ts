// The provider calls back with promises and knows only its own errors. This joins that to the relay's Effects.
import { AsyncLocalStorage } from 'node:async_hooks'
import { InvalidGrantError, OAuthError } from '@atproto/oauth-provider/errors'
import { Cause, Context, Effect, Exit } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { Problem } from '../../runtime/problem.ts'
import { requestPartOf } from '../http/request-context.ts'
import { problemFrom } from '../http/respond.ts'
import { type Charge, throttle } from '../http/throttle.ts'
import { Notice } from './notices.ts'

type Work<A> = Effect.Effect<A, Problem | OAuthError, RelayServices>

export interface Bridge {
  run<A>(work: Work<A>): Promise<A>
  /** Runs work once the client's request has paid for it. */
  charged<A>(charge: (request: Request) => Charge, work: Work<A>): Promise<A>
  /** Has the provider's work for `request` logged and traced as a part of it. */
  follow(request: Request): Effect.Effect<void>
  /** Whatever the provider does within `serve` is charged to `request`. */
  onBehalfOf(request: Request, serve: () => void): void
}

export function oauthErrorOf(problem: Problem): OAuthError {
  const { status, code, message } = problem
  if (code === 'InvalidGrant') return new InvalidGrantError(message, problem)
  // The pages take a 401 to mean that the browser has been signed out.
  return status < 500
    ? new Notice('invalid_request', message, status === 429 ? status : 400, problem)
    : new Notice('server_error', message, status, problem)
}

/** The provider blames the token when storage fails, and on that an app would sign its user out. */
export function ownFault(error: unknown): Problem | undefined {
  if (error instanceof Problem) return error.status >= 500 ? error : undefined
  return error instanceof Error ? ownFault(error.cause) : undefined
}

export const bridge: Effect.Effect<Bridge, never, RelayServices> = Effect.gen(function* () {
  const runExit = Effect.runPromiseExitWith(yield* Effect.context<RelayServices>())
  const runLogged = Effect.runPromiseWith(yield* Effect.context<never>())
  const requests = new AsyncLocalStorage<Request>()
  const parts = new WeakMap<Request, Context.Context<never>>()

  async function run<A>(work: Work<A>): Promise<A> {
    const request = requests.getStore()
    const inRequest = Effect.provideContext((request && parts.get(request)) ?? Context.empty())
    const exit = await runExit(inRequest(work))
    if (Exit.isSuccess(exit)) return exit.value
    const error = Cause.squash(exit.cause)
    throw error instanceof OAuthError
      ? error
      : oauthErrorOf(await runLogged(inRequest(problemFrom(exit.cause, 'OAuth'))))
  }

  return {
    run,
    charged(charge, work) {
      const request = requests.getStore()
      const paid = request ? throttle(request, () => charge(request)) : Effect.die('No request to charge')
      return run(Effect.andThen(paid, work))
    },
    follow: (request) =>
      Effect.map(Effect.context<never>(), (context) => void parts.set(request, requestPartOf(context))),
    onBehalfOf: (request, serve) => requests.run(request, serve),
  }
})
