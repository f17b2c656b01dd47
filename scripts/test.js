// Runs the suite, or the files named. `--long` runs the slow `*.long.ts` files in place of `*.test.ts`.
// Arguments pick files by a part of their name; everything from the first option on goes to `bun test`.
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { runBun } from '../bin/run-bun.js'
import { loopbackOnly } from './loopback-only.js'

/**
 * Bun finds only `*.test.ts` by itself, so the long files are named one by one.
 * @param {string[]} args
 * @returns {string[]}
 */
function withLongFiles(args) {
  const firstOption = args.findIndex((arg) => arg.startsWith('-'))
  const filters = firstOption < 0 ? args : args.slice(0, firstOption)
  const files = readdirSync('spec', { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.long.ts'))
    .map((file) => `./spec/${file}`)
    .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  if (files.length > 0) return [...files, ...args.slice(filters.length)]
  console.error(`No long test file matches ${filters.join(' or ')}.`)
  process.exit(2)
}

const [first, ...rest] = process.argv.slice(2)
const args =
  first === '--long'
    ? ['--timeout=600000', ...withLongFiles(rest)]
    : ['--timeout=60000', ...process.argv.slice(2)]

// A worker's files share servers, and it has no hook for its own end. So the run's folder is removed here,
// and Bun's `--no-orphans` ends the processes.
const folder = mkdtempSync(join(tmpdir(), 'holdfast-run-'))
process.env.SPEC_RUN_FOLDER = folder
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))

const workers = Math.min(availableParallelism(), 4)
runBun(['test', `--parallel=${workers}`, '--no-isolate', ...args], loopbackOnly())
