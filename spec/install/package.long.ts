import { afterAll, beforeAll, expect, test } from 'bun:test'
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildSite, hashesOf } from '../../wallet/site.ts'
import { secrets } from '../onboarding/cli-wallet.ts'
import { eventually, freePorts, projectRoot, ready, scratch, spawn } from '../support/processes.ts'
import { expectServes, litteredFolder, post } from './main-job.ts'
import { copyOfProject, lockedPackages, nameAt, run, startRegistry } from './registry.ts'

const sources = { tarball: '', git: '' }
let [registry, env, checkout, sums] = [undefined, {}, '', '']

beforeAll(async () => {
  registry = await startRegistry()
  env = { ...registry.env, ...secrets }
  checkout = await copyOfProject(join(scratch(), 'a checkout'))
  const [repository, out] = [await copyOfProject(), scratch()]
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com']
  for (const words of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'All']])
    await run(['git', ...words], { cwd: repository, env })
  sources.git = `git+file://${repository}`
  const packed = await run(['npm', 'pack', '--silent', '--pack-destination', out], { cwd: checkout, env })
  sources.tarball = join(out, packed.trim())
  sums = await hashesOf(await buildSite())
})
afterAll(() => registry.stop())

/** Gives a folder to work in, and the command as the docs spell it. */
async function install(source: string, where: string) {
  const cwd = litteredFolder()
  if (where === 'locally') {
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
    await run(['npm', 'install', sources[source]], { cwd, env })
    return { cwd, env, holdfast: ['npx', '--no', '--', 'holdfast'] }
  }
  const prefix = scratch()
  await run(['npm', 'install', '-g', '--prefix', prefix, sources[source]], { cwd, env })
  return { cwd, env: { ...env, PATH: `${prefix}/bin:${env.PATH}` }, holdfast: ['holdfast'] }
}

const installs = new Map()
const installed = (source: string, where: string) =>
  installs.getOrInsertComputed(`${source} ${where}`, () => install(source, where))

async function startDev(command: string[], options, args = []) {
  const port = String(freePorts(3))
  const child = spawn([...command, '--json', '--port', port, '--data', scratch(), ...args], options)
  const dev = await ready(child)
  return {
    ...dev,
    port,
    async [Symbol.asyncDispose]() {
      process.kill(dev.pid)
      await child.exited
    },
  }
}

const ways = [
  ['tarball', 'locally'],
  ['git', 'globally'],
  ['tarball', 'globally'],
  ['git', 'locally'],
]

// The first two have each source and each place. INSTALLS=4 runs them all.
test.each(ways.slice(0, Number(process.env.INSTALLS ?? 2)))(
  'installed from %s, %s, it serves the wallet, carries a post and takes a snapshot',
  async (source, where) => {
    const { holdfast, ...options } = await installed(source, where)
    const snapshots = scratch()
    await using dev = await startDev([...holdfast, 'dev'], options, ['--snapshots', snapshots])
    const choices = ['--relay', dev.relay, '--handle', 'alice.test', '--email', 'alice@example.com']
    await run([...holdfast, 'wallet', 'create', ...choices, '--home', scratch(), '--yes'], options)
    await post(dev.relay, 'alice.test')
    await expectServes(dev.wallet, sums, ['config.json', 'sw.js'])
    // OAuth's pages are files of another package, which an install may put anywhere.
    expect((await fetch(`${dev.relay}/.well-known/oauth-authorization-server`)).status).toBe(200)
    await eventually(() => [...new Bun.Glob('**/manifest*').scanSync(snapshots)].length > 0, 'a snapshot')
  },
)

test('an install has no dev dependency, and drifts from the lock file only where that has two versions', async () => {
  const { cwd } = await installed('tarball', 'locally')
  const got = Object.entries(JSON.parse(readFileSync(join(cwd, 'package-lock.json'), 'utf8')).packages)
    .map(([place, entry]) => ({ name: nameAt(place, entry), version: entry.version, place }))
    .filter(({ name, place }) => place && name !== 'holdfast-pds')
  const locked = Map.groupBy(
    lockedPackages.filter(({ dev }) => !dev),
    ({ name }) => name,
  )
  const versionsOf = (name: string) => new Set(locked.get(name)?.map(({ version }) => version))
  const strays = got.filter(({ name, version }) => !versionsOf(name).has(version))
  expect(got.length).toBeGreaterThan(100)
  expect(strays.filter(({ name }) => versionsOf(name).size < 2)).toEqual([])
})

async function consumer() {
  const { cwd } = await installed('tarball', 'locally')
  const folder = join(cwd, 'app')
  if (existsSync(folder)) return folder
  cpSync(join(cwd, 'node_modules/holdfast-pds/examples'), folder, { recursive: true })
  cpSync(join(import.meta.dir, 'ceremonies.ts'), join(folder, 'ceremonies.ts'))
  const [, snippet] = /```ts\n([^`]+)/.exec(readFileSync(join(checkout, 'docs/embedding.md'), 'utf8'))
  writeFileSync(join(folder, 'from-the-docs.ts'), snippet)
  const compilerOptions = {
    module: 'nodenext',
    target: 'esnext',
    types: ['node'],
    strict: true,
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  await run([join(projectRoot, 'node_modules/.bin/tsc')], { cwd: folder, env })
  return folder
}

test.each([
  ['Bun', process.execPath, 'ts'],
  ['Node', 'node', 'js'],
])("a consumer's tsc accepts the examples, and %s runs them", async (runtime, program, extension) => {
  const [cwd, { holdfast, ...options }] = [await consumer(), await installed('tarball', 'locally')]
  const example = (name: string, ...args: string[]) =>
    run([program, `${name}.${extension}`, ...args], { cwd, env })
  expect(await example('from-the-docs')).toBe('awaitingCode\n')
  expect(await example('own-machine')).toBe('The kettle is hot.\nAfter its hold, the share is released.\n')

  await using dev = await startDev([...holdfast, 'dev'], options)
  const said = await example('create-identity', dev.relay, dev.plc, `on-${runtime}.test`)
  const [, file, phrase, did] = /^Share 1: (.+)\nShare 3: (.+)\n(\S+) is ready\.\n$/.exec(said)
  await post(dev.relay, did)

  const { rootKey, ...outcome } = JSON.parse(await example('ceremonies', file, phrase))
  expect(outcome).toEqual({
    isProblem: true,
    recovery: 'done',
    tookUnknown: false,
    watch: 'clear',
    seen: ['recovery', 'rootChange', 'keyChange', 'identityWatch'],
  })
  expect(rootKey).not.toBe(JSON.parse(file).shareSet)
  expect((await (await fetch(`${dev.plc}/${did}/data`)).json()).rotationKeys).toEqual([rootKey])
})

test("in a fresh clone, npm start and the README's wallet command work, and the wallet builds to the same bytes", async () => {
  const options = { cwd: checkout, env }
  await using dev = await startDev(['npm', 'start', '--silent', '--'], options)
  const readme = readFileSync(join(checkout, 'README.md'), 'utf8')
  const [command] = readme.match(/^node bin\/holdfast\.js wallet create(.*\\\n)*.*/m)
  const created = await run(['sh', '-c', `${command.replace('2583', dev.port)} --yes --json`], options)
  await post(dev.relay, JSON.parse(created).handle)

  await run(['npm', 'run', 'build:wallet'], options)
  const built = join(checkout, 'dist/wallet')
  expect(readFileSync(join(built, 'SHA256SUMS'), 'utf8')).toBe(sums)
  expect(await run(['sha256sum', '--check', 'SHA256SUMS'], { cwd: built })).toContain('main.js: OK')
})
