import { Context, Effect, Layer, type Scope } from 'effect'
import type { RelayServices } from '../actors/relay/relay-services.ts'
import { invalid } from '../runtime/problem.ts'
import { RelaySettings } from '../runtime/relay-settings.ts'
import { TUNNEL_PATH } from '../runtime/tunnel/websocket.ts'
import { admission } from './http/admission.ts'
import { openToAllOrigins } from './http/cors.ts'
import { clientAddress, noteAddress, withExtraHeaders } from './http/exchange.ts'
import type { Handler, HttpServer } from './http/listener.ts'
import { onDemand } from './http/on-demand.ts'
import { alive, LIVENESS, READINESS, readiness } from './http/probes.ts'
import { REQUEST_ID, RequestWatch, withRequestId } from './http/request-context.ts'
import { notFound } from './http/respond.ts'
import { rates, throttle } from './http/throttle.ts'
import { DpopTokens } from './oauth/dpop-tokens.ts'
import { oauthGateway, protectedResource } from './oauth/gateway.ts'
import { isOAuthEndpoint, isOAuthPage, PROTECTED_RESOURCE } from './oauth/paths.ts'
import { pages } from './pages.ts'
import { TunnelEntrances, tunnelEntrancesLayer } from './tunnel/entrances.ts'
import { dispatcher, withXrpcErrors } from './xrpc/dispatch.ts'
import type { Served } from './xrpc/method.ts'
import { methods } from './xrpc/methods.ts'
import { SUBSCRIBE_REPOS, subscribeRepos } from './xrpc/subscribe-repos.ts'

/** All that a relay answers over HTTP. */
export const relayRouter: Effect.Effect<Handler, never, RelayServices | Scope.Scope> = Effect.gen(
  function* () {
    const oauth = yield* oauthGateway
    const services = Context.add(yield* Effect.context<RelayServices>(), DpopTokens, oauth.verify)
    const watch = yield* RequestWatch
    const { trustedProxies } = yield* RelaySettings
    const tunnels = yield* Layer.build(tunnelEntrancesLayer)
    const provisioning = yield* onDemand(
      Effect.flatMap(
        Effect.promise(() => import('./provisioning/server.ts')),
        ({ provisioningServer }) => Effect.provideContext(provisioningServer, tunnels),
      ),
    )
    const xrpc = dispatcher(methods)
    const admit = admission()

    function route(request: Request, url: URL | null, server: HttpServer): Served<Response | undefined> {
      if (!url) return invalid('The Host header is missing or malformed.')
      const { pathname } = url
      // A relay that sheds load is alive, and to take it out of service would only load the others.
      if (pathname === LIVENESS) return Effect.sync(alive)
      if (pathname === READINESS) return readiness
      const refusal = admit()
      if (refusal) return refusal
      const page = pages[pathname]
      if (page) return page(url)
      if (pathname === TUNNEL_PATH) {
        return Effect.flatMap(
          throttle(request, () => ({ limits: rates.anyRequest })),
          () => Context.get(tunnels, TunnelEntrances).upgrade(request, server),
        )
      }
      if (pathname.startsWith('/v1/')) return Effect.flatMap(provisioning, (serve) => serve(request, url))
      if (pathname === PROTECTED_RESOURCE) return protectedResource
      if (isOAuthEndpoint(pathname) || isOAuthPage(pathname)) return oauth.serve(request, url)
      if (!pathname.startsWith('/xrpc/')) return notFound()
      const nsid = pathname.slice('/xrpc/'.length)
      // A crawler fetches many repos in a row, so those have an allowance of their own.
      const limits = nsid === 'com.atproto.sync.getRepo' ? rates.getRepo : rates.anyRequest
      return Effect.flatMap(
        throttle(request, () => ({ limits })),
        (): Served<Response | undefined> =>
          nsid === SUBSCRIBE_REPOS ? subscribeRepos(request, url, server) : xrpc(nsid, request, url),
      )
    }

    async function answer(
      request: Request,
      url: URL | null,
      server: HttpServer,
    ): Promise<Response | undefined> {
      noteAddress(request, () =>
        clientAddress(
          server.requestIP(request)?.address ?? '',
          request.headers.get('x-forwarded-for'),
          trustedProxies,
        ),
      )
      const routed = Effect.suspend(() => route(request, url, server))
      const [id, answering] = [crypto.randomUUID(), withXrpcErrors(url?.pathname ?? '', routed)]
      const run = Effect.runPromiseWith(withRequestId(services, id))
      const response = await run(watch ? watch(request, url, answering) : answering)
      response?.headers.set(REQUEST_ID, id)
      return withExtraHeaders(request, response)
    }

    return (request, server) => {
      const url = URL.parse(request.url)
      return url && isOAuthPage(url.pathname)
        ? answer(request, url, server)
        : openToAllOrigins(() => answer(request, url, server))(request, server)
    }
  },
)
