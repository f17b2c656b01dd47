// Writes a new set of the data folders in spec/fixtures.
import { runBun } from '../bin/run-bun.js'
import { loopbackOnly } from './loopback-only.js'

runBun(['spec/fixtures/write.ts', ...process.argv.slice(2)], loopbackOnly())
