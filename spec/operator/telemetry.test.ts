import { Database } from 'bun:sqlite'
import { describe, expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect, Layer, Redacted } from 'effect'
import { listen } from '../../relay/http/listener.ts'
import { readiness } from '../../relay/http/probes.ts'
import { telemetryFrom } from '../../relay/settings/telemetry.ts'
import { routeName } from '../../relay/telemetry/route-name.ts'
import { Statement, Database as Storage, transact } from '../../runtime/store/database.ts'
import { ok, ownRelay, signUp } from '../relay/client.ts'
import { finished, freePorts, projectRoot, spawn, startDev } from '../support/processes.ts'
import { collector } from './collector.ts'

const probe = async (url: string) => {
  const response = await fetch(url, { keepalive: false })
  return `${response.status} ${(await response.json()).status}`
}

describe('the probes', () => {
  test('say alive and unready while the server starts', () =>
    Effect.gen(function* () {
      const { localAddress } = yield* listen('127.0.0.1', 0)
      const answers = yield* Effect.promise(() =>
        Promise.all(['/livez', '/readyz'].map((it) => probe(localAddress + it))),
      )
      expect(answers).toEqual(['200 alive', '503 starting'])
    }).pipe(Effect.scoped, Effect.runPromise))

  test('say unready when the database does not answer', async () => {
    await using relay = await ownRelay()
    const answer = relay.run(Effect.provide(readiness, Layer.succeed(Storage, { all: () => Effect.never })))
    await relay.advance(2000)
    expect((await answer).status).toBe(503)
  })
})

test('a failing database leaves the relay alive and unready, and each failure is logged with its own request', async () => {
  await using relay = await ownRelay()
  const probes = () => Promise.all(['/livez', '/readyz'].map((path) => probe(relay.url + path)))
  const rename = (from, to) => relay.run(transact(new Statement(`ALTER TABLE ${from} RENAME TO ${to}`, [])))
  const post = (path, body) =>
    fetch(relay.url + path, {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json' },
    })
  expect(await probes()).toEqual(['200 alive', '200 ready'])
  const [first] = [
    await fetch(`${relay.url}/v1/relay`),
    await rename('repos', 'lost'),
    await rename('accounts', 'gone'),
  ]
  expect(await probes()).toEqual(['200 alive', '503 noDatabase'])

  const failed = [
    await fetch(`${relay.url}/xrpc/com.atproto.sync.listRepos`),
    await post('/v1/accounts/check', { handle: 'alice.test', email: 'alice@example.com' }),
  ]
  const ids = [first, ...failed].map(({ headers }) => headers.get('x-request-id'))
  expect(new Set(ids).size).toBe(3)
  // The relay's own jobs may fail too, and belong to no request.
  expect(relay.logs().flatMap((line) => /requestId=(\S+)/.exec(line)?.[1] ?? [])).toEqual(ids.slice(1))
  await rename('lost', 'repos')
  expect(await probes()).toEqual(['200 alive', '200 ready'])
})

test('a route is named by its template, so no stranger can add a name', () => {
  const paths = [
    '/v1/pairings/secret/reply',
    '/v1/made-up',
    '/xrpc/made.up',
    '/account/did:plc:x',
    '/oauth/token?code=x',
  ]
  expect(paths.map((path) => routeName(new URL(path, 'http://localhost')))).toEqual([
    '/v1/pairings/:id/reply',
    '*',
    '/xrpc/*',
    '/oauth/*',
    '/oauth/token',
  ])
})

test('the settings are taken in any plain spelling, and a wrong one is named', () => {
  for (const otlpEndpoint of ['localhost:4318', 'http://localhost:4318/', 'http://localhost:4318/v1/traces'])
    expect(telemetryFrom({ otlpEndpoint, traceRatio: '5 %' }, {}).traces).toMatchObject({
      url: 'http://localhost:4318/v1/traces',
      ratio: 0.05,
    })
  const { traces } = telemetryFrom(
    { otlpEndpoint: 'example.com/otlp' },
    { HOLDFAST_OTLP_HEADERS: 'a=Basic%20x==, b=2' },
  )
  expect([traces.url, Redacted.value(traces.headers)]).toEqual([
    'https://example.com/otlp/v1/traces',
    { a: 'Basic x==', b: '2' },
  ])
  for (const [options, name] of [
    [{ logFormat: 'xml' }, '--log-format'],
    [{ metricsPort: '0' }, '--metrics-port'],
    [{ traceRatio: '2' }, '--trace-ratio'],
    [{ otlpEndpoint: 'https://user:secret@example.com' }, 'HOLDFAST_OTLP_HEADERS'],
  ])
    expect(() => telemetryFrom(options, {})).toThrow(name)
})

test.concurrent('no code for metrics or traces is loaded with the relay', async () => {
  const script = `await import(${JSON.stringify(join(projectRoot, 'relay/production.ts'))})
    console.log(JSON.stringify(Object.keys(require.cache)))`
  const { json: loaded } = await finished(spawn([process.execPath, '--eval', script]))
  expect(loaded.filter((path) => /observability|telemetry\//.test(path))).toEqual([
    expect.stringContaining('log-format.ts'),
  ])
})

test.concurrent('a request shows in the log, the metrics and a trace, and none of those is public', async () => {
  using traces = collector()
  const metrics = `http://127.0.0.1:${freePorts()}`
  const dev = await startDev({
    args: [
      '--log-format',
      'json',
      '--log-requests',
      'on',
      '--metrics-port',
      new URL(metrics).port,
      '--otlp-endpoint',
      traces.url,
    ],
    env: { HOLDFAST_OTLP_HEADERS: 'authorization=Bearer token' },
  })
  await ok((await signUp(dev.relay)).put('one'))
  expect((await fetch(`${dev.relay}/metrics`)).status).toBe(404)
  await fetch(`${dev.relay}/readyz`)
  await fetch(`${dev.relay}/v1/pairings/private?private=1`)
  {
    using database = new Database(join(dev.data, 'relay.sqlite'))
    database.run('PRAGMA busy_timeout = 10000; ALTER TABLE repos RENAME TO lost')
  }
  const route = '/xrpc/com.atproto.sync.listRepos'
  const requestId = (await fetch(dev.relay + route)).headers.get('x-request-id')
  const scraped = await (await fetch(`${metrics}/metrics`)).text()
  await dev.stop()

  const lines = dev
    .log()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  const [error, request] = lines.filter(({ annotations }) => annotations.requestId === requestId)
  expect([error.level, request.annotations]).toMatchObject([
    'ERROR',
    { method: 'GET', route, status: 503, address: '127.0.0.1' },
  ])

  const put = 'route="/xrpc/com.atproto.repo.putRecord"'
  expect(scraped).toContain(`holdfast_requests_total{${put},status="200"} 1\n`)
  expect(scraped).toContain(`holdfast_request_duration_seconds_count{${put}} 1\n`)
  expect(scraped).toMatch(/^holdfast_transitions_total\{.*machine="account".*\} \d/m)
  expect(scraped).toMatch(/^holdfast_log_lines_total\{level="error"\} [1-9]/m)
  for (const name of ['holdfast_database_up', 'holdfast_disk_free_bytes', 'process_resident_memory_bytes'])
    expect(scraped).toMatch(new RegExp(`^${name} [1-9]`, 'm'))

  const named = (name: string) => traces.spans.filter((span) => span.name === name)
  const [[write], failures] = [named('POST /xrpc/com.atproto.repo.putRecord'), named(`GET ${route}`)]
  expect(named('database.transact').map(({ parentSpanId }) => parentSpanId)).toContain(write.spanId)
  expect(failures).toMatchObject([{ traceId: error.annotations.traceId, status: { code: 2 } }])
  expect(named('GET /v1/pairings/:id')).toHaveLength(1)
  expect(named('GET /readyz')).toEqual([])
  expect([...traces.logins]).toEqual(['Bearer token'])
  expect(JSON.stringify([traces.spans, lines, scraped])).not.toContain('private')
})
