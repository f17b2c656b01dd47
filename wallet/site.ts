// The web wallet as static files. The same sources give the same bytes.
import { bundleSite, type Site } from './site-bundle.ts'

const sha256 = async (content: Blob): Promise<string> =>
  new Bun.CryptoHasher('sha256').update(await content.arrayBuffer()).digest('hex')

/** A line for each file, as `sha256sum` writes and checks them. */
export async function hashesOf(site: Site): Promise<string> {
  const names = [...site.keys()].sort()
  return (
    await Promise.all(names.map(async (name) => `${await sha256(site.get(name) as Blob)}  ${name}\n`))
  ).join('')
}

/** One hash for a whole build: that of its `SHA256SUMS`. */
export const digestOf = async (site: Site): Promise<string> => sha256(new Blob([await hashesOf(site)]))

let bundled: Promise<Site> | undefined

/** `config` is what the wallet suggests to a new user. */
export async function buildSite(config: object = {}): Promise<Site> {
  bundled ??= bundleSite()
  const site = new Map(await bundled)
  site.set('config.json', new Blob([JSON.stringify(config)], { type: 'application/json' }))
  const files = ['./', ...[...site.keys()].filter((name) => name !== 'sw.js' && name !== 'index.html').sort()]
  const version = (await digestOf(site)).slice(0, 16)
  return site.set(
    'sw.js',
    new Blob([`const HOLDFAST_BUILD=${JSON.stringify({ version, files })};`, site.get('sw.js') as Blob], {
      type: 'text/javascript',
    }),
  )
}

/** Serves the wallet, which is built at the first request, so that a server starts no slower for it. */
export function serveSite(config: object): (request: Request) => Promise<Response> {
  let built: Promise<Site> | undefined
  return async (request) => {
    built ??= buildSite(config)
    const file = (await built).get(URL.parse(request.url)?.pathname.slice(1) || 'index.html')
    const headers = {
      'cache-control': 'no-cache',
      'x-content-type-options': 'nosniff',
      'x-frame-options': 'DENY',
    }
    return file
      ? new Response(file, { headers })
      : new Response('There is no such file.', { status: 404, headers })
  }
}
