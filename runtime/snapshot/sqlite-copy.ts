// The parts of a snapshot that only SQLite understands. Copying and checking block the thread that calls them.
import { Database as Sqlite } from 'bun:sqlite'
import { type Statement, sql } from '../store/database.ts'
import { openReadOnly } from '../store/sqlite-file.ts'

/** The database as of one moment, while others go on writing to it. What was deleted is not carried over. */
export function copyDatabase(from: string, to: string): void {
  using db = openReadOnly(from)
  db.run('VACUUM INTO ?', [to])
}

/** What SQLite finds wrong with a file's pages and indexes. */
export function integrityFaults(path: string): string[] {
  using db = openReadOnly(path)
  const lines = db.query('PRAGMA integrity_check').values().flat().join('\n').split('\n')
  return lines.filter((line) => line !== 'ok' && !line.startsWith('***'))
}

/** Makes `seq` the number of the firehose's next event. */
export const skipSequence = (seq: number): Statement[] => [
  sql`DELETE FROM sqlite_sequence WHERE name = 'events'`,
  sql`INSERT INTO sqlite_sequence (name, seq) VALUES ('events', CAST(${seq - 1} AS BIGINT))`,
]

/** A set of strings in a temporary file, since a relay can have more blobs than memory has room for names. */
export class NameSet implements Disposable {
  readonly #db = new Sqlite('')

  constructor() {
    this.#db.run('CREATE TABLE names (name TEXT PRIMARY KEY) WITHOUT ROWID; BEGIN')
  }

  add(name: string): void {
    this.#db.query('INSERT OR IGNORE INTO names VALUES (?)').run(name)
  }

  has(name: string): boolean {
    return this.#db.query('SELECT 1 FROM names WHERE name = ?').get(name) !== null
  }

  *[Symbol.iterator](): Generator<string> {
    for (const { name } of this.#db.query<{ name: string }, []>('SELECT name FROM names').iterate())
      yield name
  }

  [Symbol.dispose](): void {
    this.#db.close()
  }
}
