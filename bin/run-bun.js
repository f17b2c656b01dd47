import { spawn } from 'node:child_process'
import { createRequire } from 'node:module'
import { constants } from 'node:os'
import { fileURLToPath } from 'node:url'

/**
 * Bun's install script moves the binary from its platform package into `bun`. Where scripts are
 * switched off it stays behind, so both places are tried.
 * @returns {string}
 */
function findBun() {
  const os = process.platform === 'win32' ? 'windows' : process.platform
  const cpu = process.arch === 'arm64' ? 'aarch64' : process.arch
  const places = [`@oven/bun-${os}-${cpu}/bin/bun${os === 'windows' ? '.exe' : ''}`, 'bun/bin/bun.exe']
  for (const place of places) {
    try {
      return createRequire(import.meta.url).resolve(place)
    } catch {}
  }
  console.error('Holdfast\'s packages are not installed. Run "npm run setup" in its folder.')
  process.exit(1)
}

/**
 * The working directory is the user's: no bunfig.toml or .env there may steer a program that holds keys.
 * @returns {[string, ...string[]]}
 */
export const bunCommand = () => [
  findBun(),
  `--config=${fileURLToPath(new URL('../bunfig.toml', import.meta.url))}`,
  '--no-env-file',
]

/**
 * Runs the project's own Bun, passes signals on to it, and gives its exit code.
 * @param {string[]} args
 * @param {string[]} [wrapper] a command that runs the rest of its arguments
 * @returns {Promise<number>}
 */
export function bunExit(args, wrapper = []) {
  const [command = '', ...rest] = [...wrapper, ...bunCommand(), '--no-orphans', ...args]
  const child = spawn(command, rest, { stdio: 'inherit' })
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
    process.on(signal, () => child.kill(signal))
  }
  return new Promise((resolve) => {
    child.on('error', (error) => {
      console.error(`Could not start Bun: ${error.message}`)
      resolve(1)
    })
    child.on('exit', (code, signal) => resolve(signal ? 128 + constants.signals[signal] : (code ?? 1)))
  })
}

/**
 * The same, and exits as Bun does.
 * @param {Parameters<typeof bunExit>} given
 * @returns {void}
 */
export const runBun = (...given) => void bunExit(...given).then((code) => process.exit(code))
