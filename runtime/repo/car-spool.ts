import { Database as Sqlite } from 'bun:sqlite'
import { decode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'
import { Effect, type Scope } from 'effect'
import type { Bookmark } from '../api/streamed.ts'
import type { Problem } from '../problem.ts'
import { storageProblem } from '../store/sqlite-file.ts'
import type { Block } from './car.ts'

/** A CAR's blocks come in any order, so they wait here until the tree is walked. */
export interface Spool {
  put(blocks: ReadonlyArray<Block>): void
  get(cid: Cid): Uint8Array | undefined
  readonly bookmark: Bookmark | undefined
}

function spoolIn(db: Sqlite, path: string): Spool {
  // An empty name is SQLite's for a temporary file. Nothing here needs a sync: it can all be downloaded again.
  db.run('ATTACH ? AS spool', [path])
  db.run(`PRAGMA spool.cache_size = -8000; PRAGMA spool.synchronous = OFF;
    PRAGMA spool.journal_mode = ${path ? 'WAL' : 'OFF'};
    CREATE TABLE IF NOT EXISTS spool.blocks (cid BLOB PRIMARY KEY, bytes BLOB);
    CREATE TABLE IF NOT EXISTS spool.bookmark (id INTEGER PRIMARY KEY, since TEXT, after BLOB)`)
  const insert = db.query('INSERT OR IGNORE INTO blocks VALUES (?, ?)')
  const select = db.query<{ bytes: Uint8Array }, [Uint8Array]>('SELECT bytes FROM blocks WHERE cid = ?')
  const mark = db.query(`INSERT INTO bookmark VALUES (1, ?, ?)
    ON CONFLICT DO UPDATE SET since = excluded.since, after = excluded.after WHERE excluded.after > after`)
  let rev: string | undefined
  return {
    bookmark: db.query<Bookmark, []>('SELECT since, after FROM bookmark').get() ?? undefined,
    get: (cid) => select.get(cid.bytes)?.bytes,
    put: db.transaction((blocks: ReadonlyArray<Block>) => {
      for (const { cid, bytes } of blocks) insert.run(cid, bytes)
      const [first] = blocks
      if (!path || !first) return
      // A relay's export has its commit first, and then the rest in order of CID.
      const last = blocks.slice(rev === undefined ? 1 : 0).at(-1)
      rev ??= String((decode(first.bytes) as { rev?: string }).rev)
      if (last) mark.run(rev, last.cid)
    }),
  }
}

/** With a `path` it outlasts the scope, so that a download can be resumed. */
export const openSpool = (path = ''): Effect.Effect<Spool, Problem, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new Sqlite(':memory:')),
    (db) => Effect.sync(() => db.close()),
  ).pipe(Effect.flatMap((db) => Effect.try({ try: () => spoolIn(db, path), catch: storageProblem })))
