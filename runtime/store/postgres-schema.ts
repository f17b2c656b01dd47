import type { PgConnection } from '@effect/sql-pg/PgConnection'
import { Effect } from 'effect'
import type { SqlError } from 'effect/sql/SqlError'
import { invalid, type Problem } from '../problem.ts'
import { first, type Statement, type Stored, sql } from './database.ts'
import { GROUNDWORK, tablesOf } from './postgres-dialect.ts'
import type { StoreSchema } from './sqlite-file.ts'

/** Creates or migrates the tables, in one transaction. The caller holds the write lock, since nodes start together. */
export const migrate = Effect.fnUntraced(function* (
  connection: PgConnection,
  { name, migrations }: StoreSchema,
): Effect.fn.Return<void, SqlError | Problem> {
  const tables = (yield* connection.queryValues(
    'SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()',
  )).flat()
  const [kind, version] = tables.includes('holdfast')
    ? ((yield* connection.queryValues('SELECT kind, version FROM holdfast'))[0] ?? [])
    : [tables.length === 0 ? name : undefined, 0]
  if (kind !== name)
    return yield* invalid(
      `The database has tables, and is not a Holdfast ${name}'s. Name an empty one.`,
      'ForeignData',
    )
  if (Number(version) > migrations.length) {
    const versions = `its format is ${version}, and this version reads up to ${migrations.length}`
    return yield* invalid(
      `The database is from a newer Holdfast (${versions}). Upgrade to open it.`,
      'NewerData',
    )
  }
  if (version === migrations.length) return
  const steps = [
    ...(version === 0 ? GROUNDWORK : []),
    ...migrations.slice(Number(version)).flatMap(tablesOf),
    'DELETE FROM holdfast',
  ]
  yield* connection.batch([
    ...steps.map((text) => ({ sql: text })),
    { sql: 'INSERT INTO holdfast (kind, version) VALUES ($1, $2)', params: [name, migrations.length] },
  ])
})

/** Marks a database as being filled by a copy. It must be new, or have that mark from a try that was cut short. */
export const beginCopy: Statement =
  sql`UPDATE holdfast SET copying = 1 WHERE copying = 1 OR NOT EXISTS (SELECT 1 FROM facts)`.orFail(() =>
    invalid(
      'That database holds a relay already. A copy overwrites nothing, so name an empty one.',
      'DatabaseNotEmpty',
    ),
  )

export const endCopy: Statement = sql`UPDATE holdfast SET copying = 0`

export const checkCopyFinished: Stored<void> = Effect.flatMap(
  first(sql`SELECT 1 FROM holdfast WHERE copying = 1`),
  (row) =>
    row
      ? invalid(
          'The copy into this database has not finished. Run "holdfast relay copy" again.',
          'CopyUnfinished',
        )
      : Effect.void,
)
