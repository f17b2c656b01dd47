// Runs the suite, or the files named. `--long` runs the slow `*.long.ts` files in place of `*.test.ts`.
// Arguments pick files by a part of their name; everything from the first option on goes to `bun test`.
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { bunExit, runBun } from '../bin/run-bun.js'
import { fillCache } from './fill-cache.js'
import { loopbackOnly } from './loopback-only.js'

/**
 * Bun finds only `*.test.ts` by itself, so the long files are named one by one.
 * @param {string[]} args
 * @returns {{ files: string[], options: string[] }}
 */
function longFiles(args) {
  const firstOption = args.findIndex((arg) => arg.startsWith('-'))
  const filters = firstOption < 0 ? args : args.slice(0, firstOption)
  const files = readdirSync('spec', { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.long.ts'))
    .map((file) => `./spec/${file}`)
    .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  if (files.length > 0) return { files, options: args.slice(filters.length) }
  console.error(`No long test file matches ${filters.join(' or ')}.`)
  process.exit(2)
}

// A worker's files share servers, and it has no hook for its own end. So the run's folder is removed here,
// and Bun's `--no-orphans` ends the processes.
const folder = mkdtempSync(join(tmpdir(), 'holdfast-run-'))
process.env.SPEC_RUN_FOLDER = folder
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))

const workers = Math.min(availableParallelism(), 4)
const [first, ...rest] = process.argv.slice(2)
const namespace = loopbackOnly()

/**
 * The timings only say which files to start first. `--update-timings` writes them anew.
 * @param {number} parallel
 * @returns {string[]}
 */
const bunTest = (parallel) => [
  'test',
  `--parallel=${parallel}`,
  '--no-isolate',
  '--timings=spec/timings.json',
]

/**
 * A cluster's nodes give up their accounts if they are kept from the processor for seconds, so those files run alone.
 * @param {string} file
 * @returns {boolean}
 */
const runsAlone = (file) => file.startsWith('./spec/cluster/')

if (first !== '--long') runBun([...bunTest(workers), '--timeout=60000', ...process.argv.slice(2)], namespace)
else {
  const { files, options } = longFiles(rest)
  if (files.includes('./spec/install/package.long.ts')) fillCache()
  const runs = [
    { parallel: 1, chosen: files.filter(runsAlone) },
    { parallel: workers, chosen: files.filter((file) => !runsAlone(file)) },
  ]
  for (const { parallel, chosen } of runs.filter(({ chosen }) => chosen.length > 0)) {
    const code = await bunExit([...bunTest(parallel), '--timeout=600000', ...chosen, ...options], namespace)
    process.exitCode ||= code
    if (code > 128) break
  }
}
