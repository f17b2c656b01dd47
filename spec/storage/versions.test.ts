import { Database as Sqlite } from 'bun:sqlite'
import { describe, expect, test } from 'bun:test'
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { all, sql, transact } from '../../runtime/store/database.ts'
import { directorySchema, relaySchema, walletSchema } from '../../runtime/store/schemas.ts'
import { freePorts, holdfast, scratch } from '../support/processes.ts'
import { add, counted, counters, inStore, refusalOf, selectCounters } from './counters.ts'

const newPath = () => join(scratch(), 'store.sqlite')
const later = (schema, ...more: string[]) => ({ ...schema, migrations: [...schema.migrations, ...more] })
const digest = (path: string) => Bun.SHA256.hash(readFileSync(path), 'hex')

describe('migrations', () => {
  const steps = ['UPDATE counters SET value = value + 2', 'UPDATE counters SET value = value * 10']

  test('apply in order and once each, and keep the data', async () => {
    const path = newPath()
    await inStore(path, transact(add('a')))
    expect(await inStore(path, counted, later(counters, ...steps))).toEqual({ a: 30 })
    expect(await inStore(path, counted, later(counters, ...steps))).toEqual({ a: 30 })
    const widened = later(counters, ...steps, "ALTER TABLE counters ADD unit TEXT DEFAULT 'each'")
    expect(await inStore(path, all(selectCounters), widened)).toEqual([
      { name: 'a', value: 30, unit: 'each' },
    ])
  })

  test.each([
    ['is not SQL', 'DROP TABLE missing'],
    ['breaks a constraint at its end', 'CREATE TABLE extra (n); UPDATE counters SET value = NULL'],
    ['breaks a constraint in its middle', 'UPDATE counters SET value = NULL; CREATE TABLE extra (n);'],
    ['breaks a constraint before a blank line', 'UPDATE counters SET value = NULL;\n'],
  ])('change nothing if one %s', async (_, failing) => {
    const path = newPath()
    await inStore(path, transact(add('a')))
    const before = digest(path)
    expect((await refusalOf(path, later(counters, ...steps, failing))).message).toContain(path)
    expect(digest(path)).toBe(before)
    expect(await inStore(path, counted)).toEqual({ a: 1 })
  })
})

const unreadable = [
  {
    what: 'a newer version',
    says: 'newer Holdfast',
    make: (path, schema) => inStore(path, Effect.void, later(schema, 'CREATE TABLE future (n)')),
  },
  {
    what: 'another kind of store',
    says: 'is not a Holdfast',
    make: (path) => inStore(path, Effect.void, { ...counters, id: 8 }),
  },
]

test.each([
  ...unreadable,
  {
    what: "another program's database",
    says: 'is not a Holdfast',
    make(path) {
      using db = new Sqlite(path)
      db.run('CREATE TABLE theirs (n)')
    },
  },
  {
    what: 'a text file',
    says: 'not a database',
    make: (path) => writeFileSync(path, 'Dear diary,'.repeat(50)),
  },
])('$what is refused by name and left untouched', async ({ says, make }) => {
  const path = newPath()
  await make(path, counters)
  const before = digest(path)
  const { message } = await refusalOf(path)
  expect(message).toContain(path)
  expect(message).toContain(says)
  expect(digest(path)).toBe(before)
})

test('the log that a newer version left in a crash is not played into its database', async () => {
  const [live, crashed] = [newPath(), newPath()]
  const parts = ['', '-wal']
  const copy = Effect.sync(() => {
    for (const part of parts) copyFileSync(live + part, crashed + part)
  })
  await inStore(live, copy, later(counters, 'CREATE TABLE future (n)'))
  const before = parts.map((part) => digest(crashed + part))
  expect((await refusalOf(crashed)).code).toBe('NewerData')
  expect(parts.map((part) => digest(crashed + part))).toEqual(before)
})

test('an empty file, which a kill at the first start can leave, becomes a store', async () => {
  const path = newPath()
  writeFileSync(path, '')
  expect(await inStore(path, all(sql`PRAGMA user_version`))).toEqual([{ user_version: 1 }])
})

const [newer, foreign] = unreadable

test.concurrent.each([
  { command: 'dev', file: 'relay.sqlite', schema: relaySchema, ...newer },
  { command: 'dev', file: 'directory.sqlite', schema: directorySchema, ...foreign },
  { command: 'wallet status', file: 'wallet.sqlite', schema: walletSchema, ...newer },
])(
  'holdfast $command, on a $file of $what, fails and writes nothing',
  async ({ command, file, schema, says, make }) => {
    const folder = scratch()
    await make(join(folder, file), schema)
    const before = digest(join(folder, file))
    const options = command === 'dev' ? ['--data', folder, '--port', `${freePorts(3)}`] : ['--home', folder]
    const { code, stderr } = await holdfast([...command.split(' '), ...options])
    expect([code, stderr]).toEqual([1, expect.stringContaining(says)])
    expect(digest(join(folder, file))).toBe(before)
    expect(readdirSync(folder).filter((name) => !name.startsWith(file))).toEqual([])
  },
)
