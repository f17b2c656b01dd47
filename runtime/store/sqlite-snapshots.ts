import type { Database as Sqlite } from 'bun:sqlite'
import { Effect, type Scope } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { unavailable } from '../problem.ts'
import type { Database, Reader } from './database.ts'
import { Connection } from './sqlite-connection.ts'
import { openReadOnly, storageProblem } from './sqlite-file.ts'

/** The log cannot be folded into the database past an open snapshot, so they are few, and end in time. */
const MOST = 64
const LIFE = 30 * MINUTE
/** To open a connection costs as much as a small export, so the last one is kept a while for the next. */
const SPARE_LIFE = 5 * SECOND

interface View {
  readonly db: Sqlite
  readonly connection: Connection
}

function shut({ db, connection }: View): void {
  connection.release()
  db.close()
}

/** Views of a database file, each on a connection of its own. */
export const snapshotsOf = Effect.fnUntraced(function* (
  path: string,
): Effect.fn.Return<Database['Service']['snapshot'], never, Scope.Scope> {
  let [count, closed] = [0, false]
  let spare: { view: View; expiry: Timer } | undefined

  function takeSpare(): View | undefined {
    const view = spare?.view
    clearTimeout(spare?.expiry)
    spare = undefined
    return view
  }

  function shutSpare(): void {
    const view = takeSpare()
    if (view) shut(view)
  }

  function newView(): View {
    const db = openReadOnly(path)
    // An export reads its rows out of their order on disk. The first few get room to keep the pages.
    if (count < 4) db.run('PRAGMA cache_size = -8000')
    return { db, connection: new Connection(db) }
  }

  function open(): { reader: Reader; close(): void } {
    if (count >= MOST)
      throw unavailable(`${MOST} exports are under way already. Try again soon.`, 'Overloaded')
    const view = takeSpare() ?? newView()
    // A transaction takes its snapshot at its first read.
    view.db.run('BEGIN; SELECT 1 FROM sqlite_schema LIMIT 1')
    let isOpen = true
    function close(): void {
      if (!isOpen) return
      isOpen = false
      count--
      clearTimeout(expiry)
      if (spare || closed || !view.db.inTransaction) shut(view)
      else {
        view.db.run('ROLLBACK')
        spare = { view, expiry: setTimeout(shutSpare, SPARE_LIFE).unref() }
      }
    }
    const expiry = setTimeout(close, LIFE)
    count++
    const reader: Reader = {
      all: (query) =>
        Effect.suspend(() =>
          isOpen ? view.connection.all(query) : storageProblem('the export took too long'),
        ),
    }
    return { reader, close }
  }

  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      closed = true
      shutSpare()
    }),
  )
  return Effect.map(
    Effect.acquireRelease(Effect.try({ try: open, catch: storageProblem }), ({ close }) =>
      Effect.sync(close),
    ),
    ({ reader }) => reader,
  )
})
