import { createServer } from 'node:http'
import { join } from 'node:path'
import { freePorts, holdfastCommand, scratch, spawn } from '../support/processes.ts'
import { pdsAt } from './client.ts'

/** Starts a server, and times it from the spawn to its first answer. */
async function started(command: string[], port: number) {
  const [start, child, url] = [performance.now(), spawn(command), `http://localhost:${port}`]
  const log = child.stderr.text()
  const answers = () =>
    fetch(`${url}/xrpc/com.atproto.server.describeServer`).then(
      ({ ok }) => ok,
      () => false,
    )
  while (!(await answers())) {
    if (child.exitCode !== null || performance.now() - start > 60_000) {
      child.kill('SIGKILL')
      throw new Error(`The server did not start: ${await log}`)
    }
    await Bun.sleep(5)
  }
  return {
    ...pdsAt(url),
    pid: child.pid,
    startMs: performance.now() - start,
    async [Symbol.asyncDispose]() {
      child.kill()
      await child.exited
    },
  }
}

export async function startHoldfast({ data = scratch(), port = freePorts(3) } = {}) {
  const [bun, ...program] = holdfastCommand
  const flags = process.env.BENCH_BUN_FLAGS?.split(' ') ?? []
  const server = await started(
    [bun, ...flags, ...program, 'dev', '--data', data, '--port', String(port)],
    port,
  )
  return { ...server, data, port, relay: server.url, plc: `http://localhost:${port + 1}` }
}

/** Its directory runs in this process, so it is not counted against it. Holdfast's is counted. */
export async function startReference(folder: string) {
  const { PlcServer, Database } = await import('@did-plc/server')
  const [port, directoryPort] = [freePorts(), freePorts()]
  createServer(PlcServer.create({ db: Database.mock() }).app)
    .listen(directoryPort, '127.0.0.1')
    .unref()
  const plc = `http://localhost:${directoryPort}`
  const script = join(import.meta.dir, 'reference-alone.js')
  return {
    ...(await started([join(folder, 'node'), script, folder, String(port), plc, scratch()], port)),
    plc,
  }
}
