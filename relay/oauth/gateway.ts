import { Effect, type Scope } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { onDemand } from '../http/on-demand.ts'
import { problemFrom, problemResponse } from '../http/respond.ts'
import { rates, throttle } from '../http/throttle.ts'
import type { Served } from '../xrpc/method.ts'
import type { VerifyDpop } from './dpop-tokens.ts'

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

/** The way to the OAuth provider. That is large, so it is loaded on demand. */
export const oauthGateway: Effect.Effect<OAuthGateway, never, Scope.Scope> = Effect.gen(function* () {
  const server = yield* onDemand(
    Effect.flatMap(
      Effect.promise(() => import('./start.ts')),
      ({ startAuthorizationServer }) => startAuthorizationServer,
    ),
  )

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
