import { type Statement as Prepared, SQLiteError, type Database as Sqlite } from 'bun:sqlite'
import { Effect, Layer, type Scope } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { type Problem, unavailable } from '../problem.ts'
import { Database, type Reader, type SqlValue, type Statement } from './database.ts'
import { openReadOnly, openSqlite, type StoreSchema, storageProblem } from './sqlite-file.ts'

/** How long transactions wait for another process's lock. They wait on a timer, so that reads go on. */
const LOCK_PATIENCE = 10 * SECOND
/** The log cannot be folded into the database past an open snapshot, so they are few, and end in time. */
const SNAPSHOTS = { most: 64, life: 30 * MINUTE }

interface Waiting {
  readonly statements: ReadonlyArray<Statement>
  readonly resume: (result: Effect.Effect<void, Problem>) => void
}

/** A connection that prepares each text once. */
class Connection implements Reader {
  readonly #db: Sqlite
  readonly #prepared = new Map<string, Prepared<unknown, SqlValue[]>>()

  constructor(db: Sqlite) {
    this.#db = db
  }

  prepare(text: string): Prepared<unknown, SqlValue[]> {
    return this.#prepared.getOrInsertComputed(text, () => this.#db.prepare(text))
  }

  all<Row>({ text, values }: Statement): Effect.Effect<Row[], Problem> {
    return Effect.try({ try: () => this.prepare(text).all(...values) as Row[], catch: storageProblem })
  }

  release(): void {
    for (const prepared of this.#prepared.values()) prepared.finalize()
    this.#prepared.clear()
  }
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
  db.run('PRAGMA wal_autocheckpoint = 4000; PRAGMA cache_size = -12000')
  const connection = new Connection(db)
  const listeners = new Set<() => void>()
  let waiting: Waiting[] = []
  let closed = false
  let snapshots = 0

  function flush(since = performance.now()): void {
    const batch = waiting
    if (batch.length === 0) return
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

  function openSnapshot(): { reader: Reader; close(): void } {
    if (snapshots >= SNAPSHOTS.most)
      throw unavailable(`${SNAPSHOTS.most} exports are under way already. Try again soon.`, 'Overloaded')
    const view = openReadOnly(path)
    // An export reads its rows out of their order on disk. The first few get room to keep the pages.
    if (snapshots < 4) view.run('PRAGMA cache_size = -8000')
    // A transaction takes its snapshot at its first read.
    view.run('BEGIN; SELECT 1 FROM sqlite_schema LIMIT 1')
    const reader = new Connection(view)
    let open = true
    function close(): void {
      if (!open) return
      open = false
      snapshots--
      clearTimeout(expiry)
      reader.release()
      view.close()
    }
    const expiry = setTimeout(close, SNAPSHOTS.life)
    snapshots++
    return { reader, close }
  }

  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      closed = true
      flush()
      connection.release()
    }),
  )

  return {
    all: (query) => connection.all(query),
    // All that arrives in one pass of the event loop shares a sync, and a lone writer waits for nobody.
    transact: (statements) =>
      Effect.uninterruptible(
        Effect.callback<void, Problem>((resume) => {
          if (closed) resume(Effect.fail(storageProblem('the database has closed')))
          else if (waiting.push({ statements, resume }) === 1) setImmediate(() => flush())
        }),
      ),
    snapshot: Effect.acquireRelease(Effect.try({ try: openSnapshot, catch: storageProblem }), ({ close }) =>
      Effect.sync(close),
    ).pipe(Effect.map(({ reader }) => reader)),
    onCommit: (listener) =>
      Effect.acquireRelease(
        Effect.sync(() => void listeners.add(listener)),
        () => Effect.sync(() => listeners.delete(listener)),
      ),
  }
})

export const sqliteLayer = (path: string, schema: StoreSchema): Layer.Layer<Database, Problem> =>
  Layer.effect(Database, sqliteDatabase(path, schema))
