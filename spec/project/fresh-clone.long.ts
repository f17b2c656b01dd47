import { expect, test } from 'bun:test'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { finished, freePorts, projectRoot, ready, scratch, spawn } from '../support/processes.ts'

test("npm start and the README's wallet command work in a copy of what is committed", async () => {
  const cwd = scratch()
  const tracked = await finished(spawn(['git', 'ls-files', '-z'], { cwd: projectRoot }))
  for (const file of tracked.stdout.split('\0').filter(Boolean))
    cpSync(join(projectRoot, file), join(cwd, file))
  // The suite has no network, so the packages are the ones that were installed for it.
  cpSync(join(projectRoot, 'node_modules'), join(cwd, 'node_modules'), {
    recursive: true,
    verbatimSymlinks: true,
  })

  const port = freePorts(3)
  const dev = await ready(
    spawn(['npm', 'start', '--silent', '--', '--json', '--port', String(port)], { cwd }),
  )
  try {
    const readme = await Bun.file(join(cwd, 'README.md')).text()
    const [command] = readme.match(/^node bin\/holdfast\.js wallet create(.*\\\n)*.*/m)
    const env = {
      HOME: scratch(),
      HOLDFAST_PASSWORD: 'a long password',
      HOLDFAST_PASSPHRASE: 'a long passphrase',
    }
    const created = await finished(
      spawn(['sh', '-c', `${command.replace('2583', port)} --yes --json`], { cwd, env }),
    )
    expect(created.code, created.stderr).toBe(0)
    const resolved = await fetch(
      `${dev.relay}/xrpc/com.atproto.identity.resolveHandle?handle=${created.json.handle}`,
    )
    expect(await resolved.json()).toEqual({ did: created.json.did })
  } finally {
    process.kill(dev.pid)
  }
})
