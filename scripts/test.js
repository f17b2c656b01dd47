// Runs the suite, or the files named. `--long` runs the slow `*.long.ts` files in place of `*.test.ts`.
import { readdirSync } from 'node:fs'
import { runBun } from '../bin/run-bun.js'
import { loopbackOnly } from './loopback-only.js'

const [first, ...rest] = process.argv.slice(2)
const longFiles = readdirSync('spec', { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.long.ts'))
  .map((file) => `./spec/${file}`)
const args =
  first === '--long'
    ? ['--timeout=600000', ...longFiles, ...rest]
    : ['--timeout=60000', ...process.argv.slice(2)]

runBun(['test', ...args], loopbackOnly())
