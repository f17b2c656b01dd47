import { Context, Effect, type Scope } from 'effect'
import type { Problem } from '../problem.ts'
import { traced } from '../traced.ts'

export type SqlValue = string | number | Uint8Array | null

/** SQL with `?` for each value. It keeps to what SQLite and PostgreSQL share. */
export class Statement {
  readonly text: string
  readonly values: ReadonlyArray<SqlValue>
  /** If set, the transaction fails with this unless the statement changes a row. */
  readonly otherwise: (() => Problem) | undefined

  constructor(text: string, values: ReadonlyArray<SqlValue>, otherwise?: () => Problem) {
    this.text = text
    this.values = values
    this.otherwise = otherwise
  }

  orFail(otherwise: () => Problem): Statement {
    return new Statement(this.text, this.values, otherwise)
  }
}

const isValue = (hole: SqlValue | Statement): hole is SqlValue => !(hole instanceof Statement)
const plainTexts = new WeakMap<TemplateStringsArray, string>()

/** Values become parameters, and statements are spliced in. */
export function sql(parts: TemplateStringsArray, ...holes: ReadonlyArray<SqlValue | Statement>): Statement {
  // The same string each time, which a cache of prepared statements need not hash again.
  if (holes.every(isValue)) {
    if (!plainTexts.has(parts)) plainTexts.set(parts, parts.join('?'))
    return new Statement(plainTexts.get(parts) as string, holes)
  }
  let text = parts[0] ?? ''
  const values: SqlValue[] = []
  holes.forEach((hole, index) => {
    if (hole instanceof Statement) values.push(...hole.values)
    else values.push(hole)
    text += `${hole instanceof Statement ? hole.text : '?'}${parts[index + 1]}`
  })
  return new Statement(text, values)
}

export interface Reader {
  all<Row>(query: Statement): Effect.Effect<Row[], Problem>
}

/**
 * The storage interface. A transaction is a list of statements, not a callback: nothing holds a lock while
 * it waits, many transactions can share one sync, and conditions are checked where the data is.
 */
export class Database extends Context.Service<
  Database,
  Reader & {
    /** All or nothing, and on disk before it succeeds. */
    transact(statements: ReadonlyArray<Statement>): Effect.Effect<void, Problem>
    /** A view that later transactions do not change. */
    readonly snapshot: Effect.Effect<Reader, Problem, Scope.Scope>
    /** Calls `listener` after transactions have been committed, while the scope is open. */
    onCommit(listener: () => void): Effect.Effect<void, never, Scope.Scope>
  }
>()('holdfast/Database') {}

export type Stored<A> = Effect.Effect<A, Problem, Database>

export const all = <Row>(query: Statement): Stored<Row[]> => Database.use((db) => db.all<Row>(query))

export const first = <Row>(query: Statement): Stored<Row | undefined> =>
  Effect.map(all<Row>(query), (rows) => rows[0])

export const transact = (...statements: ReadonlyArray<Statement>): Stored<void> =>
  Database.use((db) => db.transact(statements)).pipe(traced('database.transact'))
