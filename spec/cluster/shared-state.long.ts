import { afterAll, beforeAll, expect, test } from 'bun:test'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { newOwner } from '../desktop/cast.ts'
import { client, ok, outcome, signedIn, signUp } from '../relay/client.ts'
import { eventually, holdfast, scratch } from '../support/processes.ts'
import { startCluster } from './cluster.ts'

let cluster: Awaited<ReturnType<typeof startCluster>>
const snapshots = scratch()
beforeAll(async () => {
  cluster = await startCluster({ args: ['--rate-limits=on', `--snapshots=${snapshots}`] })
})
afterAll(() => cluster.stop())

const onEach = (session) => cluster.nodes.map(({ url }) => signedIn(url, session))
const command = (...words: string[]) =>
  holdfast([...words, '--json', '--data', join(cluster.data, 'node1')], cluster.variables)

test('a rate limit counts the requests to all nodes together', async () => {
  const nodes = onEach(await signUp(cluster.relay))
  const outcomes = []
  for (let n = 0; n < 7; n++)
    outcomes.push(await outcome(nodes[n % 3].post('server.requestEmailConfirmation')))
  expect(outcomes).toEqual([...Array(5).fill('200'), ...Array(2).fill('429 RateLimitExceeded')])
})

test('a code that is given to every node at once counts once', async () => {
  await signUp(cluster.relay, 'forgetful')
  await ok(client(cluster.relay).post('server.requestPasswordReset', { email: 'forgetful@example.com' }))
  const outbox = join(cluster.data, 'outbox')
  const letter = readdirSync(outbox)
    .map((name) => readFileSync(join(outbox, name), 'utf8'))
    .find((text) => text.includes('forgetful@'))
  const [token] = /\b[A-Z2-7]{5}-[A-Z2-7]{5}\b/.exec(letter)
  const resets = cluster.nodes.map(({ url }) =>
    client(url).post('server.resetPassword', { token, password: `a password at ${url}` }),
  )
  expect((await Promise.all(resets)).map(({ status }) => status).sort()).toEqual([200, 400, 400])
})

test('the commands of an operator work on the database', async () => {
  const { did } = await signUp(cluster.relay)
  expect((await command('admin', 'accounts')).stdout).toContain(did)
  expect((await command('relay', 'check')).json).toMatchObject({ faults: [] })
})

test('a node is alive and unready while the database does not answer', async () => {
  const statuses = (path: string) =>
    Promise.all(cluster.nodes.map(async ({ url }) => (await fetch(url + path)).status))
  await cluster.database.begin(async (held) => {
    await held`LOCK TABLE repos`
    expect(await Promise.all(['/livez', '/readyz'].map(statuses))).toEqual([
      [200, 200, 200],
      [503, 503, 503],
    ])
  })
  expect(await statuses('/readyz')).toEqual([200, 200, 200])
})

test('the daily snapshot is taken by one node, and is whole', async () => {
  await eventually(() => cluster.log().includes('Took the snapshot'), 'a snapshot')
  expect(
    (await command('relay', 'snapshot', 'list', `--snapshots=${snapshots}`)).json.snapshots,
  ).toHaveLength(1)
  expect((await command('relay', 'snapshot', 'verify', `--snapshots=${snapshots}`)).json.faults).toEqual([])
  const node = ['--port', new URL(cluster.nodes[0].url).port, '--handle-domain=test', '--dns=127.0.0.1:9']
  const { checks } = (await command('doctor', ...node, `--snapshots=${snapshots}`)).json
  expect(checks.filter(({ status }) => status === 'ok').map(({ name }) => name)).toContainValues([
    'relay',
    'tls',
    'directory',
    'snapshots',
  ])
  expect(cluster.log().match(/Took the snapshot|snapshot failed/g)).toHaveLength(1)
})

test('a stored deadline fires once, though the node that held its actor is killed', async () => {
  const phones = []
  while (phones.length < 4) phones.push((await newOwner(cluster)).phone)
  for (const phone of phones) await phone.status()
  const devices = () =>
    cluster.database`SELECT id, revision::int, state FROM actors WHERE machine = 'device' ORDER BY id`
  // Brings the end of each device's time online forward, to just after the kill.
  const at = Date.now() + 1000
  await cluster.database`UPDATE actors SET wake_at = ${at}, revision = revision + 1,
    state = regexp_replace(state, '"at":\\d+', '"at":' || ${at}) WHERE machine = 'device'`
  const before = await devices()
  cluster.signal(1, 'SIGKILL')
  cluster.signal(2, 'SIGKILL')
  await eventually(
    async () => (await devices()).every(({ state }) => state.includes('"offline"')),
    'the deadlines',
  )
  await Promise.all([cluster.revive(1), cluster.revive(2)])
  await cluster.shared(3)
  expect((await devices()).map(({ revision }) => revision)).toEqual(
    before.map(({ revision }) => revision + 1),
  )
})
