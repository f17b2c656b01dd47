import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

/**
 * The tests of installing have no network, and read npm's cache. This fetches any installed package that it has lost.
 * @returns {void}
 */
export function fillCache() {
  const cache = execFileSync('npm', ['config', 'get', 'cache'], { encoding: 'utf8' }).trim()
  /** @type {Record<string, { name?: string, version: string, integrity?: string }>} */
  const packages = JSON.parse(readFileSync('package-lock.json', 'utf8')).packages
  const missing = Object.entries(packages).flatMap(([place, { name, version, integrity }]) => {
    if (!integrity || !existsSync(place)) return []
    const hash = Buffer.from(integrity.replace('sha512-', ''), 'base64').toString('hex')
    const file = join(cache, '_cacache/content-v2/sha512', hash.slice(0, 2), hash.slice(2, 4), hash.slice(4))
    return existsSync(file) ? [] : [`${name ?? place.replace(/.*node_modules\//, '')}@${version}`]
  })
  if (missing.length > 0) execFileSync('npm', ['cache', 'add', ...new Set(missing)], { stdio: 'inherit' })
}
