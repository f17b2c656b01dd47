// The executable has no sources to bundle, so `build:binary` puts this module's result in its place.
import { readdirSync } from 'node:fs'
import { basename, join } from 'node:path'

const SOURCE = join(import.meta.dir, 'web')

export type Site = ReadonlyMap<string, Blob>

interface Script {
  readonly name: string
  readonly text: string
}

/** Bun's hashes depend on where the sources and the working directory are. Each becomes the build's, with a number. */
function withOwnNames(scripts: ReadonlyArray<Script>, hashes: ReadonlyArray<string>): ReadonlyArray<Script> {
  const anyHash = new RegExp(`\\b(${hashes.join('|')})\\b`, 'g')
  const renamed = (build: string): ReadonlyArray<Script> => {
    const rename = (text: string): string =>
      text.replace(anyHash, (hash) => `${build}-${hashes.indexOf(hash)}`)
    return scripts.map(({ name, text }) => ({ name: rename(name), text: rename(text) }))
  }
  return renamed(Bun.SHA256.hash(JSON.stringify(renamed('')), 'hex').slice(0, 8))
}

/** The web wallet's scripts and assets, which are the same wherever it is served. */
export async function bundleSite(): Promise<Site> {
  const { outputs } = await Bun.build({
    entrypoints: ['main.tsx', 'sw.ts'].map((file) => join(SOURCE, file)),
    target: 'browser',
    minify: true,
    splitting: true,
    naming: { entry: '[name].js', chunk: 'part-[hash].js' },
    define: { 'process.env.NODE_ENV': '"production"' },
    jsx: { runtime: 'automatic', development: false },
  })
  const site = new Map<string, Blob>()
  for (const name of readdirSync(join(SOURCE, 'public')))
    site.set(name, Bun.file(join(SOURCE, 'public', name)))
  const scripts = await Promise.all(
    outputs.map(async (output) => ({ name: basename(output.path), text: await output.text() })),
  )
  const hashes = outputs.flatMap(({ hash }) => hash ?? [])
  for (const { name, text } of withOwnNames(scripts, hashes))
    site.set(name, new Blob([text], { type: 'text/javascript' }))
  return site
}
