// `npm run cluster`: PostgreSQL, S3, a directory and three nodes with `dev`'s settings, behind one address.
// Options after a further `--` go to every node.
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { Effect, Scope } from 'effect'
import { embeddedDirectory } from '../../relay/dev.ts'
import { parsePort } from '../../runtime/input/port.ts'
import { messageOf } from '../../runtime/problem.ts'
import { holdLock } from '../../runtime/store/sqlite-file.ts'
import { table } from '../../runtime/terminal/output.ts'
import { startBalancer } from './balancer.ts'
import { startPostgres } from './postgres.ts'
import { startS3rver } from './s3.ts'

/** Each port's distance from the relay's. A node takes eight. */
const PORTS = { directory: 1, postgres: 2, s3: 3, nodes: [10, 20, 30] }
const [BUCKET, LOGIN] = ['holdfast', 'S3RVER']
const STOP_PATIENCE = 15_000

const stops: Array<() => Promise<unknown>> = []

let stopping = false

/** One Ctrl-C arrives several times: from the terminal, and from each launcher that passes it on. */
async function stop(code: number): Promise<void> {
  if (stopping) return
  stopping = true
  for (let next = stops.pop(); next; next = stops.pop()) await next()
  process.exit(code)
}

interface Node {
  readonly url: string
  readonly pid: number
  readonly handleDomain: string
}

async function startNode(
  folder: string,
  port: number,
  args: ReadonlyArray<string>,
  variables: object,
): Promise<Node> {
  const program = [process.execPath, '--no-env-file', join(import.meta.dir, '../../holdfast.ts')]
  const child = Bun.spawn([...program, 'dev', '--json', '--data', folder, '--port', String(port), ...args], {
    env: { ...process.env, ...variables },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  stops.push(async () => {
    child.kill('SIGCONT')
    child.kill()
    // As a service manager would.
    const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_PATIENCE)
    await child.exited
    clearTimeout(deadline)
  })
  const { value = new Uint8Array() } = await child.stdout.getReader().read()
  const { handleDomain, error } = JSON.parse(Buffer.from(value).toString() || '{}')
  if (!handleDomain) throw new Error(`A node did not start. ${error?.message ?? ''}`)
  return { url: `http://localhost:${port}`, pid: child.pid, handleDomain }
}

async function start(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      data: { type: 'string', default: '.holdfast-cluster' },
      port: { type: 'string', default: '2600' },
      json: { type: 'boolean' },
    },
  })
  const [folder, port] = [
    resolve(process.env.INIT_CWD ?? '', values.data),
    parsePort(values.port, 65_000) || 2600,
  ]
  const [relay, keyFile, outbox] = [
    `http://localhost:${port}`,
    join(folder, 'master.key'),
    join(folder, 'outbox'),
  ]
  const lock = holdLock(
    join(folder, 'server.lock'),
    `Another cluster is already running on the folder ${folder}.`,
  )
  const directory = Effect.andThen(lock, embeddedDirectory(folder, port + PORTS.directory))
  const plc = await Effect.runPromise(Scope.provide(directory, Scope.makeUnsafe()))
  if (!existsSync(keyFile)) writeFileSync(keyFile, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600 })
  mkdirSync(outbox, { recursive: true })
  await startS3rver(join(folder, 's3'), port + PORTS.s3, BUCKET)
  const postgres = await startPostgres(join(folder, 'postgres'), port + PORTS.postgres)
  stops.push(postgres.stop)

  const variables = {
    HOLDFAST_DATABASE: await postgres.create('relay'),
    HOLDFAST_MASTER_KEY: keyFile,
    HOLDFAST_BLOB_STORE: `s3://${BUCKET}/blobs`,
    HOLDFAST_S3_ENDPOINT: `http://127.0.0.1:${port + PORTS.s3}`,
    HOLDFAST_S3_ACCESS_KEY_ID: LOGIN,
    HOLDFAST_S3_SECRET_ACCESS_KEY: LOGIN,
    HOLDFAST_URL: relay,
    HOLDFAST_PLC: plc,
  }
  // For `holdfast admin`, `relay check` or another node.
  const lines = Object.entries(variables).map(([name, value]) => `export ${name}='${value}'\n`)
  writeFileSync(join(folder, 'variables.sh'), lines.join(''), { mode: 0o600 })
  const nodePorts = PORTS.nodes.map((offset) => port + offset)
  const started = await Promise.all(
    nodePorts.map((nodePort, index) => {
      const home = join(folder, `node${index + 1}`)
      if (mkdirSync(home, { recursive: true })) symlinkSync('../outbox', join(home, 'outbox'))
      return startNode(home, nodePort, positionals, variables)
    }),
  )
  await startBalancer(port, nodePorts)

  const nodes = started.map(({ url, pid }) => ({ url, pid }))
  const places = table([
    ['Relay', relay],
    ['Directory', plc],
    ...nodes.map(({ url, pid }, index) => [`Node ${index + 1}`, `${url}, process ${pid}`] as const),
    ['Data', folder],
  ])
  const json = JSON.stringify({ relay, plc, handleDomain: started[0]?.handleDomain, nodes, pid: process.pid })
  console.log(
    values.json ? json : `Three nodes are running, on this machine only. Ctrl-C stops them.\n\n${places}\n`,
  )
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop(0))
await start().catch((error) => {
  console.error(messageOf(error))
  return stop(1)
})
