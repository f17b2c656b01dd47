// Compares Holdfast with the reference PDS. With `growth` as the first argument, measures how it scales.
import { runBun } from '../bin/run-bun.js'
import { loopbackOnly } from './loopback-only.js'
import { installReference } from './reference.js'

// Bun would hold back all requests but 256.
process.env.BUN_CONFIG_MAX_HTTP_REQUESTS = '4096'

const args = process.argv.slice(2)
if (args[0] === 'growth') runBun(['spec/bench/growth.ts', ...args.slice(1)], loopbackOnly())
else {
  const reference = args.includes('--alone') ? [] : ['--reference', installReference()]
  runBun(['spec/bench/compare.ts', ...reference, ...args], loopbackOnly())
}
