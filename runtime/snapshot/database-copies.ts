// A snapshot holds SQLite files, whatever the relay runs on. Each of these gives the names of those that it made.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import type { Database } from '../store/database.ts'
import { relaySchema } from '../store/schemas.ts'
import { sqliteDatabase } from '../store/sqlite.ts'
import { storageProblem } from '../store/sqlite-file.ts'
import { copyTables } from '../store/table-copy.ts'
import type { SealedFile } from './manifest.ts'
import { copyDatabase, integrityFaults } from './sqlite-copy.ts'

type Names = ReadonlyArray<SealedFile['name']>

export const copyFiles = Effect.fnUntraced(function* (
  folder: string,
  workshop: string,
): Effect.fn.Return<Names, Problem> {
  // The directory comes second, so that it has the DID of every account in the first.
  const names = (['relay.sqlite', 'directory.sqlite'] as const).filter((name) =>
    existsSync(join(folder, name)),
  )
  for (const name of names) {
    const [fault] = yield* Effect.try({
      try() {
        copyDatabase(join(folder, name), join(workshop, name))
        return integrityFaults(join(workshop, name))
      },
      catch: storageProblem,
    })
    if (fault)
      return yield* invalid(`${name} is damaged: ${fault}. Run "holdfast relay check".`, 'DataDamaged')
  }
  return names
})

export const copyRows = (database: Database['Service'], workshop: string): Effect.Effect<Names, Problem> =>
  Effect.gen(function* () {
    const rows = join(workshop, 'rows.sqlite')
    yield* copyTables(relaySchema, yield* database.snapshot, yield* sqliteDatabase(rows, relaySchema))
    // That gives one file, with no log beside it.
    yield* Effect.try({
      try: () => copyDatabase(rows, join(workshop, 'relay.sqlite')),
      catch: storageProblem,
    })
    return ['relay.sqlite'] as const
  }).pipe(Effect.scoped)
