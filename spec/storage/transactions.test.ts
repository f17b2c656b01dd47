import { expect, test } from 'bun:test'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Effect } from 'effect'
import { all, sql, transact } from '../../runtime/store/database.ts'
import { ready, scratch, spawn } from '../support/processes.ts'
import { storageContract, together } from './contract.ts'
import { add, counted, inStore } from './counters.ts'

const newPath = () => join(scratch(), 'store.sqlite')
const storeTest = (name: string, body) => test(name, () => inStore(newPath(), Effect.gen(body)))

storageContract((effect) => inStore(newPath(), effect))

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
