import { expect, test } from 'bun:test'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Effect } from 'effect'
import { invalid } from '../../runtime/problem.ts'
import { all, Database, sql, transact } from '../../runtime/store/database.ts'
import { ready, scratch, spawn } from '../support/processes.ts'
import { add, counted, inStore, selectCounters } from './counters.ts'

const newPath = () => join(scratch(), 'store.sqlite')
const storeTest = (name: string, body) => test(name, () => inStore(newPath(), Effect.gen(body)))

const together = (transactions) =>
  Effect.forEach(
    transactions,
    (statements) =>
      Effect.match(transact(...statements), { onSuccess: () => 'done', onFailure: ({ code }) => code }),
    { concurrency: 'unbounded' },
  )

storeTest('a store writes ahead to a log, and syncs it in full at each commit', function* () {
  expect(yield* all(sql`PRAGMA journal_mode`)).toEqual([{ journal_mode: 'wal' }])
  expect(yield* all(sql`PRAGMA synchronous`)).toEqual([{ synchronous: 2 }])
  expect(yield* all(sql`PRAGMA fullfsync`)).toEqual([{ fullfsync: 1 }])
})

test.skipIf(process.platform === 'win32')("only a store's owner can read its files", async () => {
  const folder = dirname(newPath())
  const modes = () => readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777)
  const seen = await inStore(join(folder, 'store.sqlite'), Effect.map(transact(add('a')), modes))
  expect(seen).toEqual([0o600, 0o600, 0o600])
})

storeTest('the transactions of concurrent writers share one commit', function* () {
  let commits = 0
  yield* (yield* Database).onCommit(() => commits++)
  yield* together(Array(100).fill([add('a')]))
  expect([commits, yield* counted]).toEqual([1, { a: 100 }])
})

storeTest('a transaction that fails is undone whole, and fails alone', function* () {
  const outcomes = yield* together([
    [add('before')],
    [add('lost'), sql`INSERT INTO counters (name, value) VALUES ('before', 0)`],
    [add('lost'), sql`DELETE FROM counters WHERE name = 'nobody'`.orFail(() => invalid('None.', 'Unmet'))],
    [add('lost'), sql`NOT SQL`],
    [add('after'), sql`UPDATE counters SET value = 5 WHERE name = 'before'`.orFail(() => invalid('None.'))],
  ])
  expect(outcomes).toEqual(['done', 'StorageFailure', 'Unmet', 'StorageFailure', 'done'])
  expect(yield* counted).toEqual({ before: 5, after: 1 })
})

storeTest(
  'on a full disk, just the transactions that were kept succeed, and the store recovers',
  function* () {
    yield* all(sql`PRAGMA max_page_count = 8`)
    const [before, large, after] = yield* together([
      [add('before')],
      [add('x'.repeat(100_000))],
      [add('after')],
    ])
    const kept = yield* counted
    expect(large).toBe('StorageFailure')
    expect([before === 'done', after === 'done']).toEqual(['before' in kept, 'after' in kept])
    expect(yield* together([[add('later')]])).toEqual(['done'])
  },
)

storeTest('a snapshot does not see later transactions, and does not hold them up', function* () {
  yield* transact(add('a'))
  const snapshot = yield* (yield* Database).snapshot
  yield* transact(add('a'), add('b'))
  expect(yield* snapshot.all(selectCounters)).toEqual([{ name: 'a', value: 1 }])
  expect(yield* counted).toEqual({ a: 2, b: 1 })
})

storeTest('a snapshot cannot write', function* () {
  const snapshot = yield* (yield* Database).snapshot
  expect((yield* Effect.flip(snapshot.all(add('a')))).code).toBe('StorageFailure')
})

test('a transaction that comes after its store has closed fails, and does not end the process', async () => {
  const database = await inStore(
    newPath(),
    Database.useSync((db) => db),
  )
  expect((await Effect.runPromise(Effect.flip(database.transact([add('a')])))).code).toBe('StorageFailure')
})

test('processes that create and write the same stores at once all succeed, and lose nothing', async () => {
  const [folder, stores] = [scratch(), 20]
  const command = [process.execPath, join(import.meta.dir, 'counters.ts'), folder, String(stores)]
  const children = [1, 2, 3, 4].map(() => spawn(command))
  const programs = await Promise.all(children.map(ready))
  writeFileSync(join(folder, 'go'), '')
  const codes = await Promise.all(children.map(({ exited }) => exited))
  expect([programs.map(({ log }) => log()).join(''), codes]).toEqual(['', [0, 0, 0, 0]])
  for (let n = 0; n < stores; n++)
    expect(await inStore(join(folder, `${n}.sqlite`), counted)).toEqual({ a: 4, b: 4 })
})

test('opening a new store waits for another process that is in the middle of creating it', async () => {
  const path = newPath()
  const creating = `
    const db = new (require('bun:sqlite').Database)(${JSON.stringify(path)})
    db.run('BEGIN IMMEDIATE')
    console.log('{}')
    setTimeout(() => db.close(), 300)`
  await ready(spawn([process.execPath, '-e', creating]))
  expect(await inStore(path, counted)).toEqual({})
})
