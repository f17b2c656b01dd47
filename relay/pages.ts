import { Effect } from 'effect'
import { ownDomainOf } from '../runtime/accounts/handle-rules.ts'
import { invalid, Problem } from '../runtime/problem.ts'
import { RelaySettings, type Settings, serviceDidOf } from '../runtime/relay-settings.ts'
import { reposAfter } from '../runtime/repo/repos.ts'
import { VERSION } from '../runtime/version.ts'
import type { Served } from './xrpc/method.ts'
import { activeAccount, findAccount } from './xrpc/visible-repo.ts'

const text = (body: string, status = 200): Response =>
  new Response(body, { status, headers: { 'content-type': 'text/plain; charset=utf-8' } })

/** The link names this relay, so that the wallet's form is filled in. */
function walletLink(walletUrl: string, relay: string): string {
  const link = new URL(walletUrl)
  link.searchParams.set('relay', relay)
  return `<p><a href="${Bun.escapeHTML(link.href)}">Create an identity, or bring yours</a>, in the wallet at
${Bun.escapeHTML(link.host)}. Whoever serves a wallet could take its key, so use one that you trust.</p>`
}

const frontPage = ({ url, walletUrl }: Settings): Response =>
  new Response(
    `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Holdfast relay</title>
<main>
<h1>This is a Holdfast relay</h1>
<p>It is a personal data server on the AT Protocol. Sign in to any app with ${Bun.escapeHTML(url)} as your host.
Its API is under /xrpc/.</p>
${walletUrl ? walletLink(walletUrl, url) : '<p>To create an identity here, give this address to a Holdfast wallet.</p>'}
</main>
`,
    {
      headers: {
        'content-type': 'text/html; charset=utf-8',
        'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
      },
    },
  )

/** What a relay serves beside its APIs, by path. */
export const pages: Readonly<Record<string, (url: URL) => Served<Response>>> = {
  '/': () => RelaySettings.useSync(frontPage),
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
