import { Effect, type Scope } from 'effect'
import type { RelayServices } from '../actors/relay/relay-services.ts'
import { ownDomainOf } from '../runtime/accounts/handle-rules.ts'
import { invalid } from '../runtime/problem.ts'
import { RelaySettings, serviceDidOf } from '../runtime/relay-settings.ts'
import { reposAfter } from '../runtime/repo/repos.ts'
import { VERSION } from '../runtime/version.ts'
import { openToAllOrigins } from './http/cors.ts'
import type { Handler, HttpServer } from './http/listener.ts'
import { notFound } from './http/respond.ts'
import { provisioningServer } from './provisioning/server.ts'
import { dispatcher, withXrpcErrors } from './xrpc/dispatch.ts'
import type { Served } from './xrpc/method.ts'
import { methods } from './xrpc/methods.ts'
import { SUBSCRIBE_REPOS, subscribeRepos } from './xrpc/subscribe-repos.ts'
import { activeAccount } from './xrpc/visible-repo.ts'

const text = (body: string, status = 200): Response =>
  new Response(body, { status, headers: { 'content-type': 'text/plain; charset=utf-8' } })

const FRONT_PAGE = `This is a Holdfast relay: a personal data server on the AT Protocol.
Sign in to any app with this address as your host. Its API is under /xrpc/.
`

const pages: Readonly<Record<string, (url: URL) => Served<Response>>> = {
  '/': () => Effect.succeed(text(FRONT_PAGE)),
  '/robots.txt': () => Effect.succeed(text('User-agent: *\nAllow: /\n')),
  '/xrpc/_health': () => Effect.as(reposAfter('', 1), Response.json({ version: VERSION })),
  '/.well-known/did.json': () =>
    RelaySettings.useSync(({ url }) =>
      Response.json({
        '@context': ['https://www.w3.org/ns/did/v1'],
        id: serviceDidOf(url),
        service: [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: url }],
      }),
    ),
  '/.well-known/atproto-did': Effect.fnUntraced(function* ({ hostname }) {
    const account = ownDomainOf(hostname, yield* RelaySettings) ? yield* activeAccount(hostname) : undefined
    return account ? text(account.did) : text('No account has this handle.', 404)
  }),
}

/** All that a relay answers over HTTP. */
export const relayRouter: Effect.Effect<Handler, never, RelayServices | Scope.Scope> = Effect.gen(
  function* () {
    const run = Effect.runPromiseWith(yield* Effect.context<RelayServices>())
    const provisioning = yield* provisioningServer
    const xrpc = dispatcher(methods)

    function route(request: Request, url: URL | null, server: HttpServer): Served<Response | undefined> {
      if (!url) return invalid('The Host header is missing or malformed.')
      const { pathname } = url
      const page = pages[pathname]
      if (page) return page(url)
      if (pathname.startsWith('/v1/')) return provisioning(request)
      if (!pathname.startsWith('/xrpc/')) return notFound()
      const nsid = pathname.slice('/xrpc/'.length)
      return nsid === SUBSCRIBE_REPOS ? subscribeRepos(request, url, server) : xrpc(nsid, request, url)
    }

    return openToAllOrigins((request, server) => {
      const url = URL.parse(request.url)
      return run(
        withXrpcErrors(
          url?.pathname ?? '',
          Effect.suspend(() => route(request, url, server)),
        ),
      )
    })
  },
)
