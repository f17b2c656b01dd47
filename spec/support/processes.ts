import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export const projectRoot = join(import.meta.dir, '../..')

const scratchRoot = mkdtempSync(join(process.env.SPEC_RUN_FOLDER ?? tmpdir(), 'holdfast-spec-'))
const running = new Set<Bun.Subprocess>()

/** Ends whatever the suite started and removes its folders. */
export async function cleanUp() {
  for (const child of running) child.kill('SIGKILL')
  await Promise.all([...running].map((child) => child.exited))
  rmSync(scratchRoot, { recursive: true, force: true })
}

export const scratch = () => mkdtempSync(join(scratchRoot, 'dir-'))

const BLOCK = 50
const listenOn = (port: number) => Bun.listen({ hostname: '127.0.0.1', port, socket: { data() {} } })
let [nextPort, blockEnd] = [0, 0]

/**
 * Other processes look for ports too, so each claims a block by listening on its first for as long as it runs.
 * All are below the range that the system gives to outgoing connections, so a restarted server finds its own free.
 */
function claimBlock() {
  for (let first = Math.max(blockEnd, 10_000); first < 32_000; first += BLOCK) {
    try {
      listenOn(first).unref()
      ;[nextPort, blockEnd] = [first + 1, first + BLOCK]
      return
    } catch {}
  }
  throw new Error('No free ports')
}

/** The first of `count` consecutive free ports. */
export function freePorts(count = 1) {
  for (;;) {
    if (nextPort + count > blockEnd) claimBlock()
    const first = nextPort
    nextPort += count
    try {
      for (let port = first; port < first + count; port++) listenOn(port).stop(true)
      return first
    } catch {}
  }
}

export const cleanEnv = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('HOLDFAST_')))

/** Starts any command, and ends it with the suite. */
export function spawn(command: string[], { env = {}, cwd = scratchRoot } = {}) {
  const child = Bun.spawn(command, {
    cwd,
    env: { ...cleanEnv(), ...env },
    stdin: 'ignore',
    stdout: 'pipe',
    stderr: 'pipe',
  })
  running.add(child)
  child.exited.then(() => running.delete(child))
  return child
}

export const holdfastCommand = [process.execPath, join(projectRoot, 'holdfast.ts')]

export async function finished(child) {
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited])
  return {
    code,
    stdout,
    stderr,
    get json() {
      return JSON.parse(stdout)
    },
  }
}

/** Runs a `holdfast` command to its end. */
export const holdfast = (args: string[], env = {}) => finished(spawn([...holdfastCommand, ...args], { env }))

/** Waits for a server's line of JSON, and gives its fields with `log()` and `stop()`. */
export async function ready(child) {
  let log = ''
  const logged = (async () => {
    for await (const chunk of child.stderr) log += Buffer.from(chunk)
  })()
  let line = ''
  for await (const chunk of child.stdout.values({ preventCancel: true })) {
    line += Buffer.from(chunk)
    if (line.endsWith('\n')) break
  }
  if (!line) {
    await logged
    throw new Error(`The server ended with ${await child.exited}: ${log}`)
  }
  return {
    ...JSON.parse(line),
    log: () => log,
    stop(signal = 'SIGTERM') {
      child.kill(signal)
      return child.exited
    },
  }
}

/** Starts `holdfast dev`, `under` another command if given. `restart()` starts it again on the same folder and ports. */
export async function startDev({
  data = scratch(),
  port = freePorts(3),
  args = [],
  env = {},
  under = [],
} = {}) {
  const command = [
    ...under,
    ...holdfastCommand,
    'dev',
    '--json',
    '--data',
    data,
    '--port',
    String(port),
    ...args,
  ]
  const server = await ready(spawn(command, { env }))
  return { ...server, data, port, restart: () => startDev({ data, port, args, env, under }) }
}

/** Polls until `check` gives a truthy value, for at most 20 seconds. */
export async function eventually(check, what = 'the condition') {
  for (const end = Date.now() + 20_000; Date.now() < end; await Bun.sleep(15)) {
    const result = await check()
    if (result) return result
  }
  throw new Error(`Gave up waiting for ${what}`)
}
