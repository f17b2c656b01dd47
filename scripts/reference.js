import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'

/**
 * @param {string[]} command
 * @param {string} cwd
 * @param {Record<string, string>} [env]
 * @returns {void}
 */
function run([program = '', ...args], cwd, env = {}) {
  const { status } = spawnSync(program, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 2, 2],
  })
  if (status === 0) return
  console.error(`Could not install the reference PDS: "${program} ${args.join(' ')}" failed in ${cwd}.`)
  process.exit(1)
}

/**
 * Installs the reference PDS with the Node that it needs, unless that is done already.
 * @returns {string} the folder, in which `node` is that Node
 */
export function installReference() {
  const manifest = readFileSync('spec/interop/package.json')
  const folder = join(
    tmpdir(),
    `pds-peer-${createHash('sha256').update(manifest).digest('hex').slice(0, 12)}`,
  )
  if (existsSync(join(folder, 'node'))) return folder

  console.error(`Installing the reference PDS in ${folder}. It compiles SQLite, which takes minutes, once.`)
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder, { mode: 0o700 })
  writeFileSync(join(folder, 'package.json'), manifest)
  // Install scripts stay off: better-sqlite3's would download a binary from outside the registry.
  run(['npm', 'install', '--ignore-scripts', '--no-package-lock', '--loglevel=error'], folder)
  run([process.execPath, 'installArchSpecificPackage.js'], join(folder, 'node_modules/node'))

  // The platform's package carries that Node's headers, which must win over any configured ones.
  const platforms = join(folder, 'node_modules/node/node_modules')
  const platform = readdirSync(platforms).find((name) => existsSync(join(platforms, name, 'include')))
  const runtime = join(platforms, platform ?? '')
  run(['npm', 'run', 'build-release'], join(folder, 'node_modules/better-sqlite3'), {
    PATH: join(runtime, 'bin') + delimiter + process.env.PATH,
    npm_config_nodedir: runtime,
    JOBS: 'max',
  })
  const node = join(runtime, 'bin/node')
  run([node, '-e', 'new (require("better-sqlite3"))(":memory:")'], folder)
  // Made last, so that it marks a complete install.
  symlinkSync(node, join(folder, 'node'))
  return folder
}
