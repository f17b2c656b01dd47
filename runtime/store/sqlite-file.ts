import { SQLiteError, Database as Sqlite } from 'bun:sqlite'
import { closeSync, existsSync, mkdirSync, openSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { Effect, type Scope } from 'effect'
import { attempt, invalid, messageOf, Problem, unavailable } from '../problem.ts'

/** One kind of database, and every version of its tables. */
export interface StoreSchema {
  readonly name: string
  /** SQLite's `application_id`, which tells the kinds apart. */
  readonly id: number
  /** Number 1 first. A released migration never changes. */
  readonly migrations: ReadonlyArray<string>
}

export const storageProblem = (error: unknown): Problem =>
  error instanceof Problem ? error : unavailable(`Storage failed: ${messageOf(error)}.`, 'StorageFailure')

export const storageIo = <A>(run: () => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.tryPromise({ try: run, catch: storageProblem })

const pragma = (db: Sqlite, name: string): number =>
  Number(db.query<Record<string, number>, []>(`PRAGMA ${name}`).get()?.[name])

function versionOf(db: Sqlite, schema: StoreSchema): number {
  const version = pragma(db, 'user_version')
  if (pragma(db, 'application_id') !== schema.id && pragma(db, 'schema_version') !== 0) {
    throw invalid(`${db.filename} is not a Holdfast ${schema.name} database.`, 'ForeignData')
  }
  if (version > schema.migrations.length) {
    const versions = `its format is ${version}, and this version reads up to ${schema.migrations.length}`
    throw invalid(`${db.filename} is from a newer Holdfast (${versions}). Upgrade to open it.`, 'NewerData')
  }
  return version
}

const BUSY_TIMEOUT = 'PRAGMA busy_timeout = 10000'

export function openReadOnly(path: string): Sqlite {
  const db = new Sqlite(path, { readonly: true })
  db.run(BUSY_TIMEOUT)
  return db
}

/** Creates a file that only its owner can read. SQLite gives its side files the same mode. */
function touch(path: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  // Closing any descriptor of a file drops this process's locks on it, so one that exists is left alone.
  if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600))
}

const naming = <A>(path: string, open: () => A): Effect.Effect<A, Problem> =>
  attempt(() => {
    try {
      return open()
    } catch (error) {
      throw error instanceof Problem
        ? error
        : invalid(`Cannot open ${path}: ${messageOf(error)}.`, 'StorageFailure')
    }
  })

/** Refuses data of another kind or a newer version. Read-only, since even closing a database writes to it. */
export const checkSqlite = (path: string, schema: StoreSchema): Effect.Effect<void, Problem> =>
  naming(path, () => {
    if (!statSync(path, { throwIfNoEntry: false })?.size) return
    using db = openReadOnly(path)
    db.transaction(() => versionOf(db, schema))()
  })

const isBusy = (error: unknown): boolean => error instanceof SQLiteError && error.code === 'SQLITE_BUSY'

function switchToWal(db: Sqlite, retries = 20): void {
  try {
    db.run('PRAGMA journal_mode = WAL')
  } catch (error) {
    if (!isBusy(error) || retries === 0) throw error
    // The switch ignores the busy timeout. An empty transaction does wait for the other process.
    db.run('BEGIN IMMEDIATE; ROLLBACK')
    switchToWal(db, retries - 1)
  }
}

function migrate(db: Sqlite, schema: StoreSchema): void {
  db.run(BUSY_TIMEOUT)
  // It counts only for a new file. A commit changes fewer pages than at the usual size, and each is a system call.
  db.run('PRAGMA page_size = 8192')
  switchToWal(db)
  // What is deleted is overwritten, so that an erased account does not linger in free pages.
  db.run('PRAGMA secure_delete = ON')
  // FULL syncs the log at each commit; macOS needs fullfsync for that to reach the disk.
  db.run('PRAGMA synchronous = FULL; PRAGMA fullfsync = ON')
  if (pragma(db, 'user_version') === schema.migrations.length) return
  db.transaction(() => {
    // Read again under the lock: another command may have been first.
    for (const migration of schema.migrations.slice(versionOf(db, schema))) db.run(migration)
    db.run(`PRAGMA user_version = ${schema.migrations.length}; PRAGMA application_id = ${schema.id}`)
  }).immediate()
}

const opened = (path: string): Effect.Effect<Sqlite, Problem, Scope.Scope> =>
  Effect.acquireRelease(
    naming(path, () => {
      touch(path)
      return new Sqlite(path)
    }),
    (db) => Effect.sync(() => db.close()),
  )

/** Opens a database in WAL mode, creating or migrating it as needed. */
export const openSqlite = (path: string, schema: StoreSchema): Effect.Effect<Sqlite, Problem, Scope.Scope> =>
  checkSqlite(path, schema).pipe(
    Effect.andThen(opened(path)),
    Effect.tap((db) => naming(path, () => migrate(db, schema))),
  )

/**
 * Holds a lock that only one process can have, or fails with `refusal`. It is SQLite's lock on an empty
 * file, so the system releases it however the process ends.
 */
export const holdLock = (path: string, refusal: string): Effect.Effect<void, Problem, Scope.Scope> =>
  Effect.flatMap(opened(path), (db) =>
    naming(path, () => {
      try {
        db.run('PRAGMA busy_timeout = 500; PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE')
      } catch (error) {
        throw isBusy(error) ? invalid(refusal, 'FolderInUse') : error
      }
    }),
  )
