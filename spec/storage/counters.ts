// A small store to test with. Run as a program, it adds to the one at the path given.
import { Effect } from 'effect'
import { all, sql, transact } from '../../runtime/store/database.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import type { StoreSchema } from '../../runtime/store/sqlite-file.ts'

export const counters: StoreSchema = {
  name: 'counters',
  id: 7,
  migrations: [
    `CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) STRICT;
    CREATE TABLE log (seq INTEGER PRIMARY KEY AUTOINCREMENT, size INTEGER NOT NULL, bytes BLOB) STRICT`,
  ],
}

export const add = (name: string) =>
  sql`INSERT INTO counters (name, value) VALUES (${name}, 1) ON CONFLICT (name) DO UPDATE SET value = counters.value + 1`

export const selectCounters = sql`SELECT * FROM counters ORDER BY name`

export const counted = Effect.map(all(selectCounters), (rows) =>
  Object.fromEntries(rows.map(({ name, value }) => [name, value])),
)

/** Opens a store, runs `effect`, and closes it. */
export const inStore = (path: string, effect, schema = counters) =>
  Effect.runPromise(effect.pipe(Effect.scoped, Effect.provide(sqliteLayer(path, schema))))

/** The problem that opening a store gives. */
export const refusalOf = (path: string, schema = counters) =>
  Effect.runPromise(Effect.flip(Effect.provide(Effect.void, sqliteLayer(path, schema))))

if (import.meta.main) {
  const [folder, count] = process.argv.slice(2)
  // Waiting for the word, so that all the programs open the new stores at once.
  console.log('{}')
  for (let n = 0; n < 10_000 && !(await Bun.file(`${folder}/go`).exists()); n++) await Bun.sleep(1)
  for (let n = 0; n < Number(count); n++) await inStore(`${folder}/${n}.sqlite`, transact(add('a'), add('b')))
}
