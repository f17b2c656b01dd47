import { runBun } from '../bin/run-bun.js'

runBun(process.argv.slice(2))

// npm passes a signal only to its shell, which dies of it and passes nothing on.
const shell = process.ppid
const watch = setInterval(() => {
  if (process.ppid === shell) return
  clearInterval(watch)
  process.emit('SIGTERM')
}, 200)
