import { Effect, Scope, Semaphore } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { problemFrom, problemResponse } from '../http/respond.ts'
import { rates, throttle } from '../http/throttle.ts'
import type { Served } from '../xrpc/method.ts'
import type { VerifyDpop } from './dpop-tokens.ts'
import type { AuthorizationServer } from './start.ts'

export interface OAuthGateway {
  serve(request: Request, url: URL): Effect.Effect<Response, never, RelayServices>
  readonly verify: VerifyDpop
}

export const protectedResource: Served<Response> = RelaySettings.useSync(({ url }) =>
  Response.json({
    resource: url,
    authorization_servers: [url],
    bearer_methods_supported: ['header'],
    scopes_supported: [],
    resource_documentation: 'https://atproto.com',
  }),
)

/** The way to the OAuth provider. That is large, so it is loaded only when a request first needs it. */
export const oauthGateway: Effect.Effect<OAuthGateway, never, Scope.Scope> = Effect.gen(function* () {
  // Forked now, so that it closes after the listener has let requests under way finish.
  const scope = yield* Scope.fork(yield* Effect.scope)
  const starting = Semaphore.makeUnsafe(1)
  let running: AuthorizationServer | undefined

  const start = Effect.gen(function* () {
    const { startAuthorizationServer } = yield* Effect.promise(() => import('./start.ts'))
    running ??= yield* Scope.provide(startAuthorizationServer, scope)
    return running
  })
  const server = Effect.suspend(() => (running ? Effect.succeed(running) : starting.withPermit(start)))

  return {
    verify: (request) => Effect.flatMap(server, ({ verify }) => verify(request)),
    serve: (request, url) =>
      throttle(request, () => ({ limits: rates.anyRequest })).pipe(
        Effect.andThen(Effect.flatMap(server, ({ forward }) => forward(request, url))),
        Effect.catchCause((cause) =>
          Effect.map(problemFrom(cause, url.pathname), (problem) =>
            problemResponse(problem, {
              error: problem.status < 500 ? 'invalid_request' : 'server_error',
              error_description: problem.message,
              notice: problem.message,
            }),
          ),
        ),
      ),
  }
})
