// Node strips no types under node_modules, so the package's own Bun does, for this package's files alone.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { bunCommand } from '../bin/run-bun.js'

const root = new URL('..', import.meta.url).href

/**
 * All in one go, since starting Bun costs more than stripping them.
 * @returns {Record<string, string>}
 */
function strip() {
  const [bun, ...flags] = bunCommand()
  const cwd = fileURLToPath(root)
  return JSON.parse(
    execFileSync(bun, [...flags, 'bin/strip-types.ts'], { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 }),
  )
}

/** @type {Record<string, string> | undefined} */
let sources

/**
 * Node takes it both as a hook on its own thread and as one on the main thread.
 * @template Context, Loaded
 * @param {string} url
 * @param {Context} context
 * @param {(url: string, context: Context) => Loaded} next
 * @returns {Loaded | { format: 'module', source: string, shortCircuit: true }}
 */
export function load(url, context, next) {
  if (!url.startsWith(root) || !url.endsWith('.ts')) return next(url, context)
  sources ??= strip()
  const source = sources[url.slice(root.length)]
  return source === undefined ? next(url, context) : { format: 'module', source, shortCircuit: true }
}
