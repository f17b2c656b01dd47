import type { Statement as Prepared, Database as Sqlite } from 'bun:sqlite'
import { Effect } from 'effect'
import type { Problem } from '../problem.ts'
import type { Reader, SqlValue, Statement } from './database.ts'
import { storageProblem } from './sqlite-file.ts'

/** A connection that prepares each text once. */
export class Connection implements Reader {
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
