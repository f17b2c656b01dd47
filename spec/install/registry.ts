// The tests have no network, so npm gets a registry on loopback: the lock file's packages, from the cache that
// `npm ci` filled. `--offline` will not do, since `npm install` asks for more metadata than `npm ci` keeps.
import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { finished, projectRoot, scratch, spawn } from '../support/processes.ts'

export const nameAt = (place: string, entry) => entry.name ?? place.replace(/.*node_modules\//, '')

export const lockedPackages = Object.entries(
  (await Bun.file(join(projectRoot, 'package-lock.json')).json()).packages,
)
  .filter(([place]) => place)
  .map(([place, entry]) => ({ ...entry, name: nameAt(place, entry) }))

/** Runs a command that must succeed, and gives its output. */
export async function run(command: string[], options = {}) {
  const { code, stdout, stderr } = await finished(spawn(command, options))
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code}:\n${stdout}${stderr}`)
  return stdout
}

/** The files that a commit of everything would hold, with no packages installed. */
export async function copyOfProject(folder = scratch()) {
  const listed = await run(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: projectRoot,
  })
  for (const file of listed.split('\0'))
    if (file && existsSync(join(projectRoot, file))) cpSync(join(projectRoot, file), join(folder, file))
  return folder
}

/** Each package also has a later patch release, as it will one day. `env` makes npm use this registry alone. */
export async function startRegistry() {
  const cache = (await run(['npm', 'config', 'get', 'cache'], { cwd: projectRoot })).trim()
  function tarball(hash: string) {
    const file = join(cache, '_cacache/content-v2/sha512', hash.slice(0, 2), hash.slice(2, 4), hash.slice(4))
    if (existsSync(file)) return new Response(Bun.file(file))
    console.error(`npm's cache in ${cache} lacks a package of the lock file. "npm ci" fills it.`)
    return new Response(null, { status: 404 })
  }
  function packument(name: string, origin: string) {
    const releases = lockedPackages
      .filter((entry) => entry.name === name)
      .flatMap(({ integrity, ...entry }) => {
        const hash = Uint8Array.fromBase64(integrity.replace('sha512-', '')).toHex()
        const release = { ...entry, dist: { integrity, tarball: `${origin}/-/${hash}.tgz` } }
        return [{ ...release, version: entry.version.replace(/\d+$/, '999') }, release]
      })
    const versions = Object.fromEntries(releases.map((release) => [release.version, release]))
    return Response.json({ name, versions }, { status: releases.length > 0 ? 200 : 404 })
  }
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch(request) {
      const { pathname, origin } = new URL(request.url)
      const hash = /^\/-\/([\da-f]+)\.tgz$/.exec(pathname)?.[1]
      return hash ? tarball(hash) : packument(decodeURIComponent(pathname.slice(1)), origin)
    },
  })
  const env = {
    // `npm test` hands its own settings down, and a user's shell has none of them.
    ...Object.fromEntries(
      Object.keys(process.env).flatMap((name) => (/^npm_/i.test(name) ? [[name, undefined]] : [])),
    ),
    HOME: scratch(),
    PATH: process.env.PATH.split(':')
      .filter((folder) => !folder.includes('node_modules/.bin'))
      .join(':'),
    npm_config_registry: server.url.href,
    npm_config_noproxy: '127.0.0.1',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  }
  return { env, stop: () => server.stop(true) }
}
