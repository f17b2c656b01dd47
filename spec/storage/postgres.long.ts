import { afterAll, beforeAll, expect, test } from 'bun:test'
import { connect, createServer } from 'node:net'
import { SQL } from 'bun'
import { Effect, Redacted } from 'effect'
import { invalid } from '../../runtime/problem.ts'
import { pageOfBlocks } from '../../runtime/repo/export.ts'
import { Database, sql, transact } from '../../runtime/store/database.ts'
import { holdSnapshotLock, postgresDatabase } from '../../runtime/store/postgres.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { startPostgres } from '../../scripts/cluster/postgres.ts'
import { eventually, freePorts, scratch } from '../support/processes.ts'
import { storageContract, together } from './contract.ts'
import { add, counted, counters } from './counters.ts'

let postgres: Awaited<ReturnType<typeof startPostgres>>
let made = 0
const [folder, port] = [scratch(), freePorts()]
beforeAll(async () => {
  postgres = await startPostgres(folder, port)
})
afterAll(() => postgres.stop())

const newUrl = () => postgres.create(`store${++made}`)
const opened = (url: string, schema = counters) =>
  Effect.map(postgresDatabase(Redacted.make(url), schema), ({ database }) => database)
const at = (url: string, effect, schema = counters) =>
  Effect.runPromise(Effect.scoped(Effect.provideServiceEffect(effect, Database, opened(url, schema))))
const refusal = (url: string, schema = counters) =>
  Effect.runPromise(Effect.flip(Effect.scoped(opened(url, schema))))

storageContract(async (effect) => at(await newUrl(), effect), 10)

test('nodes that start together make the tables once, and a condition holds between them', async () => {
  const url = await newUrl()
  const take = (name: string) =>
    sql`INSERT INTO counters (name, value) SELECT ${name}, 1 WHERE (SELECT count(*) FROM counters) < 5`.orFail(
      () => invalid('Full.'),
    )
  const race = (node: number) =>
    at(url, together(Array.from({ length: 10 }, (_, n) => [take(`${node} ${n}`)])))
  const outcomes = (await Promise.all([1, 2, 3, 4].map(race))).flat()
  expect(outcomes.filter((outcome) => outcome === 'done')).toHaveLength(5)
  expect(Object.keys(await at(url, counted))).toHaveLength(5)
})

test('an older database is migrated, and a newer or foreign one is refused untouched', async () => {
  const url = await newUrl()
  const later = {
    ...counters,
    migrations: [...counters.migrations, 'ALTER TABLE counters ADD COLUMN note TEXT'],
  }
  await at(url, transact(add('a')))
  await at(url, transact(sql`UPDATE counters SET note = 'kept'`), later)
  expect((await refusal(url)).code).toBe('NewerData')
  expect((await refusal(url, { ...later, name: 'relay' })).code).toBe('ForeignData')
  expect(await at(url, counted, later)).toEqual({ a: 1 })

  const foreign = await newUrl()
  await using client = new SQL(foreign)
  await client`CREATE TABLE invoices (id integer)`
  expect((await refusal(foreign)).code).toBe('ForeignData')
})

test('a page of an export reads no more of a repo than it gives, whatever the planner knows of it', async () => {
  const plan = Effect.gen(function* () {
    yield* transact(sql`INSERT INTO records (repo, collection, rkey, cid, rev, bytes)
      SELECT 1, 'a.b.c', n::text, sha256(n::text::bytea), 'r', 'x' FROM generate_series(1, 2000) AS n`)
    const page = pageOfBlocks(1, new Uint8Array(1), sql`rev > ${''}`)
    return yield* (yield* (yield* Database).snapshot).all(sql`EXPLAIN ANALYZE ${page}`)
  })
  const steps = JSON.stringify(await at(await newUrl(), plan, relaySchema))
  const rowsRead = Array.from(steps.matchAll(/actual [^)]*rows=(\d+)/g), ([, rows]) => Number(rows))
  expect(Math.max(...rowsRead)).toBe(256)
})

test('one snapshot of a database is taken at a time, whichever node asks', async () => {
  const lock = holdSnapshotLock(Redacted.make(await newUrl()))
  const second = await Effect.runPromise(Effect.scoped(Effect.andThen(lock, Effect.flip(lock))))
  expect(second.message).toContain('being taken already')
  await eventually(() => Effect.runPromise(Effect.isSuccess(Effect.scoped(lock))), 'the lock to be free')
})

test('a wrong password is named, and not quoted', async () => {
  const url = Object.assign(new URL(await newUrl()), { password: 'not-the-password' })
  const { message } = await refusal(url.href)
  expect(message).toContain('password authentication failed')
  expect(message).not.toContain('not-the-password')
})

test('a node that freezes halfway through sending a transaction holds up nobody for long, and it is not kept', async () => {
  const url = await newUrl()
  let stalled = false
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1').on('error', () => client.destroy())
    server.pipe(client.on('error', () => {}))
    client.on('data', (chunk) => {
      const cut = chunk.indexOf('second half')
      if (!stalled) server.write(cut < 0 ? chunk : chunk.subarray(0, cut))
      stalled ||= cut >= 0
    })
  }).listen(freePorts(), '127.0.0.1')
  const through = Object.assign(new URL(url), { port: proxy.address().port }).href
  const frozen = at(through, Effect.flip(transact(add('first half'), add('second half'))))
  await eventually(() => stalled)
  await at(url, transact(add('other')))
  stalled = false
  expect(await frozen).toMatchObject({ status: 504, code: 'OutcomeUnknown' })
  expect(await at(url, counted)).toEqual({ other: 1 })
  proxy.close()
})

test('while PostgreSQL is down the store says so, and it resumes by itself', async () => {
  const story = Effect.gen(function* () {
    yield* transact(add('a'))
    yield* Effect.promise(() => postgres.stop())
    expect(yield* Effect.flip(counted)).toMatchObject({ status: 503, code: 'StorageFailure' })
    expect((yield* Effect.flip(transact(add('a')))).status).toBeOneOf([503, 504])
    postgres = yield* Effect.promise(() => startPostgres(folder, port))
    yield* transact(add('a'))
    expect(yield* counted).toEqual({ a: 2 })
  })
  await at(await newUrl(), story)
})
