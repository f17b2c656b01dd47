import { Effect } from 'effect'
import { ownDomainOf } from '../runtime/accounts/handle-rules.ts'
import { invalid, Problem } from '../runtime/problem.ts'
import { RelaySettings, serviceDidOf } from '../runtime/relay-settings.ts'
import { reposAfter } from '../runtime/repo/repos.ts'
import { VERSION } from '../runtime/version.ts'
import type { Served } from './xrpc/method.ts'
import { activeAccount, findAccount } from './xrpc/visible-repo.ts'

const text = (body: string, status = 200): Response =>
  new Response(body, { status, headers: { 'content-type': 'text/plain; charset=utf-8' } })

const FRONT_PAGE = `This is a Holdfast relay: a personal data server on the AT Protocol.
Sign in to any app with this address as your host. Its API is under /xrpc/.
`

/** What a relay serves beside its APIs, by path. */
export const pages: Readonly<Record<string, (url: URL) => Served<Response>>> = {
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

  // A TLS proxy asks this before it gets a certificate, so that strangers cannot use up its allowance.
  '/tls-check': Effect.fnUntraced(function* ({ searchParams }) {
    const [domain, settings] = [searchParams.get('domain')?.toLowerCase(), yield* RelaySettings]
    if (!domain) return yield* invalid('The domain parameter is missing.')
    if (domain === new URL(settings.url).hostname) return Response.json({ success: true })
    if (!ownDomainOf(domain, settings))
      return yield* invalid(`The domain ${domain} is not one of this relay's.`)
    if ((yield* findAccount(domain))?.handle === domain) return Response.json({ success: true })
    return yield* new Problem({ status: 404, code: 'NotFound', message: 'No account has this handle.' })
  }),
}
