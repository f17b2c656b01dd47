// The web wallet as static files. The same sources give the same bytes.
import { readdirSync } from 'node:fs'
import { basename, join } from 'node:path'

const SOURCE = join(import.meta.dir, 'web')

export type Site = ReadonlyMap<string, Blob>

const sha256 = async (content: Blob): Promise<string> =>
  new Bun.CryptoHasher('sha256').update(await content.arrayBuffer()).digest('hex')

/** A line for each file, as `sha256sum` writes and checks them. */
export async function hashesOf(site: Site): Promise<string> {
  const names = [...site.keys()].sort()
  return (
    await Promise.all(names.map(async (name) => `${await sha256(site.get(name) as Blob)}  ${name}\n`))
  ).join('')
}

/** `config` is what the wallet suggests to a new user. */
export async function buildSite(config: object = {}): Promise<Site> {
  const { outputs } = await Bun.build({
    entrypoints: ['main.tsx', 'sw.ts'].map((file) => join(SOURCE, file)),
    target: 'browser',
    minify: true,
    splitting: true,
    naming: { entry: '[name].js', chunk: 'part-[hash].js' },
    define: { 'process.env.NODE_ENV': '"production"' },
    jsx: { runtime: 'automatic', development: false },
  })
  const script = { type: 'text/javascript' }
  const site = new Map<string, Blob>([
    ['config.json', new Blob([JSON.stringify(config)], { type: 'application/json' })],
  ])
  for (const name of readdirSync(join(SOURCE, 'public')))
    site.set(name, Bun.file(join(SOURCE, 'public', name)))
  for (const output of outputs) site.set(basename(output.path), new Blob([await output.text()], script))
  const files = ['./', ...[...site.keys()].filter((name) => name !== 'sw.js' && name !== 'index.html').sort()]
  const version = (await sha256(new Blob([await hashesOf(site)]))).slice(0, 16)
  return site.set(
    'sw.js',
    new Blob(
      [`const HOLDFAST_BUILD=${JSON.stringify({ version, files })};`, site.get('sw.js') as Blob],
      script,
    ),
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
