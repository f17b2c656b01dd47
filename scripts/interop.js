// Runs the conformance suite against the reference PDS, and the `*.interop.ts` files, which need both servers.
// Arguments pick files by a part of their name; everything from the first option on goes to `bun test`.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { runBun } from '../bin/run-bun.js'
import { loopbackOnly } from './loopback-only.js'
import { installReference } from './reference.js'

const args = process.argv.slice(2)
const firstOption = args.findIndex((arg) => arg.startsWith('-'))
const filters = firstOption < 0 ? args : args.slice(0, firstOption)
const files = readdirSync('spec', { recursive: true, encoding: 'utf8' })
  .filter((file) => /^conformance.*\.test\.ts$|\.interop\.ts$/.test(file))
  .map((file) => `./spec/${file}`)
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
if (files.length === 0) {
  console.error(`No test file in spec/conformance or spec/interop matches ${filters.join(' or ')}.`)
  process.exit(2)
}

const reference = installReference()
runBun(
  ['test', '--timeout=60000', ...files, ...args.slice(filters.length)],
  [...loopbackOnly(), join(reference, 'node'), 'spec/interop/with-reference.js', reference],
)
