import { SQLiteError, type Database as Sqlite } from 'bun:sqlite'
import { Effect, Layer, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Problem } from '../problem.ts'
import { Database, type Statement } from './database.ts'
import { Connection } from './sqlite-connection.ts'
import { openSqlite, type StoreSchema, storageProblem } from './sqlite-file.ts'
import { snapshotsOf } from './sqlite-snapshots.ts'

/** How long transactions wait for another process's lock. They wait on a timer, so that reads go on. */
const LOCK_PATIENCE = 10 * SECOND

interface Waiting {
  readonly statements: ReadonlyArray<Statement>
  readonly resume: (result: Effect.Effect<void, Problem>) => void
}

/** Commits the transactions together with one sync. One that fails fails alone. */
function commitTogether(
  db: Sqlite,
  connection: Connection,
  batch: ReadonlyArray<Waiting>,
): Array<Problem | null> | 'locked' {
  const run = (text: string): unknown => connection.prepare(text).run()
  function apply({ statements }: Waiting): null {
    for (const { text, values, otherwise } of statements) {
      if (connection.prepare(text).run(...values).changes === 0 && otherwise) throw otherwise()
    }
    return null
  }
  function applyAlone(transaction: Waiting): Problem | null {
    run('SAVEPOINT one')
    try {
      return apply(transaction)
    } catch (error) {
      // A full disk or an I/O error has rolled everything back already.
      if (!db.inTransaction) throw error
      run('ROLLBACK TO one')
      return storageProblem(error)
    } finally {
      if (db.inTransaction) run('RELEASE one')
    }
  }
  // A savepoint copies each page that it changes, so there are none until a transaction has failed.
  function applyAll(): Array<Problem | null> {
    try {
      return batch.map(apply)
    } catch (error) {
      if (!db.inTransaction) throw error
      run('ROLLBACK')
      run('BEGIN IMMEDIATE')
      return batch.map(applyAlone)
    }
  }
  try {
    run('BEGIN IMMEDIATE')
    const outcomes = applyAll()
    run('COMMIT')
    return outcomes
  } catch (error) {
    if (db.inTransaction) run('ROLLBACK')
    return error instanceof SQLiteError && error.code?.startsWith('SQLITE_BUSY')
      ? 'locked'
      : batch.map(() => storageProblem(error))
  }
}

export const sqliteDatabase = Effect.fnUntraced(function* (
  path: string,
  schema: StoreSchema,
): Effect.fn.Return<Database['Service'], Problem, Scope.Scope> {
  const db = yield* openSqlite(path, schema)
  db.run('PRAGMA busy_timeout = 20; PRAGMA journal_size_limit = 33554432')
  // Commits change the same pages again and again, and a checkpoint copies each only once.
  db.run('PRAGMA wal_autocheckpoint = 2000; PRAGMA cache_size = -12000')
  const connection = new Connection(db)
  const listeners = new Set<() => void>()
  let waiting: Waiting[] = []
  let closed = false
  let reading = false
  const stopReading = (): void => {
    if (reading && db.inTransaction) connection.prepare('ROLLBACK').run()
    reading = false
  }

  // Taking the log's read lock costs eight times a small query, so the reads of one pass of the event loop share it.
  const startReading = Effect.try({
    try() {
      if (reading) return
      connection.prepare('BEGIN').run()
      reading = true
      setImmediate(stopReading)
    },
    catch: storageProblem,
  })

  function flush(since = performance.now()): void {
    const batch = waiting
    if (batch.length === 0) return
    stopReading()
    const result = commitTogether(db, connection, batch)
    if (result === 'locked' && !closed && performance.now() - since < LOCK_PATIENCE)
      return void setTimeout(flush, 20, since)
    waiting = []
    const outcomes =
      result === 'locked'
        ? batch.map(() => storageProblem('another process keeps the database locked'))
        : result
    for (const listener of listeners) listener()
    batch.forEach(({ resume }, index) => {
      const problem = outcomes[index]
      resume(problem ? Effect.fail(problem) : Effect.void)
    })
  }

  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      closed = true
      flush()
      stopReading()
      connection.release()
    }),
  )

  return {
    all: <Row>(query: Statement) => Effect.andThen(startReading, connection.all<Row>(query)),
    // All that arrives in one pass of the event loop shares a sync, and a lone writer waits for nobody.
    transact: (statements) =>
      Effect.uninterruptible(
        Effect.callback<void, Problem>((resume) => {
          if (closed) resume(Effect.fail(storageProblem('the database has closed')))
          else if (waiting.push({ statements, resume }) === 1) setImmediate(() => flush())
        }),
      ),
    snapshot: yield* snapshotsOf(path),
    onCommit: (listener) =>
      Effect.acquireRelease(
        Effect.sync(() => void listeners.add(listener)),
        () => Effect.sync(() => listeners.delete(listener)),
      ),
  }
})

export const sqliteLayer = (path: string, schema: StoreSchema): Layer.Layer<Database, Problem> =>
  Layer.effect(Database, sqliteDatabase(path, schema))
