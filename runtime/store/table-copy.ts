// Copies every row from one database to another of the same schema, whichever kind each is.
import { Database as Sqlite } from 'bun:sqlite'
import { createHash } from 'node:crypto'
import { encode } from '@atproto/lex-cbor'
import { Effect, Option, Stream } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { type Database, type Reader, type SqlValue, Statement } from './database.ts'
import type { StoreSchema } from './sqlite-file.ts'

/** A row can be 2 MB. */
const PAGE = 100

interface Table {
  readonly name: string
  readonly columns: ReadonlyArray<string>
  readonly key: ReadonlyArray<string>
}

type Row = Readonly<Record<string, SqlValue>>

/** The counters come last, since SQLite moves them as rows arrive. */
function tablesOf({ migrations }: StoreSchema): Table[] {
  using db = new Sqlite(':memory:')
  for (const migration of migrations) db.run(migration)
  const names = (query: string): string[] => db.query(query).values().flat().map(String)
  const tables = names("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'").map(
    (name) => ({
      name,
      columns: names(`SELECT name FROM pragma_table_info('${name}')`),
      key: names(`SELECT name FROM pragma_table_info('${name}') WHERE pk > 0 ORDER BY pk`),
    }),
  )
  return [...tables, { name: 'sqlite_sequence', columns: ['name', 'seq'], key: ['name'] }]
}

const tuple = (length: number): string => `(${Array(length).fill('?').join(', ')})`
const valuesIn = (row: Row, columns: ReadonlyArray<string>): SqlValue[] =>
  columns.map((column) => row[column] ?? null)

const pagesOf = (reader: Reader, { name, columns, key }: Table): Stream.Stream<Row[], Problem> =>
  Stream.paginate(undefined as Row | undefined, (last) => {
    const after = last ? `WHERE (${key}) > ${tuple(key.length)}` : ''
    const query = new Statement(
      `SELECT ${columns} FROM ${name} ${after} ORDER BY ${key} LIMIT ${PAGE}`,
      last ? valuesIn(last, key) : [],
    )
    return Effect.map(
      reader.all<Row>(query),
      (rows) => [rows.length > 0 ? [rows] : [], Option.fromUndefinedOr(rows.at(-1))] as const,
    )
  })

const digestOf = (reader: Reader, table: Table): Effect.Effect<string, Problem> =>
  Stream.runFold(
    pagesOf(reader, table),
    () => createHash('sha256'),
    (hash, rows) => hash.update(encode(rows.map((row) => valuesIn(row, table.columns)))),
  ).pipe(Effect.map((hash) => hash.digest('hex')))

/** Replaces all that `to` holds, and reads it back. `from` must not change meanwhile. Gives the rows of each table. */
export const copyTables = Effect.fnUntraced(function* (
  schema: StoreSchema,
  from: Reader,
  to: Database['Service'],
): Effect.fn.Return<Record<string, number>, Problem> {
  const counts: Record<string, number> = {}
  for (const table of tablesOf(schema)) {
    const { name, columns } = table
    counts[name] = 0
    yield* to.transact([new Statement(`DELETE FROM ${name}`, [])])
    yield* Stream.runForEach(pagesOf(from, table), (rows) => {
      counts[name] = (counts[name] ?? 0) + rows.length
      const text = `INSERT INTO ${name} (${columns}) VALUES ${rows.map(() => tuple(columns.length))}`
      return to.transact([
        new Statement(
          text,
          rows.flatMap((row) => valuesIn(row, columns)),
        ),
      ])
    })
    if ((yield* digestOf(from, table)) !== (yield* digestOf(to, table)))
      return yield* invalid(`The copy of the table ${name} differs from the original.`, 'CopyDiffers')
  }
  return counts
})
