import { runBun } from '../bin/run-bun.js'

runBun(process.argv.slice(2))
