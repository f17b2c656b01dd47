import { Effect, Option, type Scope, Stream } from 'effect'
import type { Problem } from '../problem.ts'
import { all, type Database, type Reader, type SqlValue, type Statement } from './database.ts'
import { openReadOnly, storageProblem } from './sqlite-file.ts'

const connect = (path: string, opening: string): Effect.Effect<Reader, Problem, Scope.Scope> =>
  Effect.gen(function* () {
    const db = yield* Effect.acquireRelease(
      Effect.try({ try: () => openReadOnly(path), catch: storageProblem }),
      (db) => Effect.sync(() => db.close()),
    )
    yield* Effect.try({ try: () => db.run(opening), catch: storageProblem })
    return {
      all: <Row>({ text, values }: Statement) =>
        Effect.try({ try: () => db.query<Row, SqlValue[]>(text).all(...values), catch: storageProblem }),
    }
  })

/** A database that is neither migrated nor written to, which a server may be using. */
export const readOnlyDatabase = (path: string): Effect.Effect<Database['Service'], Problem, Scope.Scope> =>
  Effect.map(connect(path, 'SELECT 1'), (reader) => ({
    ...reader,
    snapshot: connect(path, 'BEGIN; SELECT 1 FROM sqlite_schema LIMIT 1'),
    transact: () => Effect.fail(storageProblem('the database is open only for reading')),
    onCommit: () => Effect.void,
  }))

/** Every row of a query, a page at a time. `after` gives the query for the page that follows a row. */
export const rowsOf = <Row>(
  after: (last: Row | undefined) => Statement,
): Stream.Stream<Row, Problem, Database> =>
  Stream.paginate(undefined as Row | undefined, (last) =>
    Effect.map(all<Row>(after(last)), (rows) => [rows, Option.fromUndefinedOr(rows.at(-1))] as const),
  )
