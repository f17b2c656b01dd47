// Transactions take turns under one lock, as they do in SQLite. So every condition that holds there holds here, and
// the firehose has one order with no gaps. A node sends all that it has waiting in one message, which shares a sync.
import type { BatchStatement, PgConnection } from '@effect/sql-pg/PgConnection'
import * as PgPool from '@effect/sql-pg/PgPool'
import { Deferred, Effect, Queue, type Redacted, type Scope } from 'effect'
import type { SqlError } from 'effect/sql/SqlError'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { invalid, messageOf, outcomeUnknown, Problem, unavailable } from '../problem.ts'
import type { Database, Reader, Statement } from './database.ts'
import { rowsIn, stepOf, translated, unmetIn } from './postgres-dialect.ts'
import { migrate } from './postgres-schema.ts'
import { type StoreSchema, storageProblem } from './sqlite-file.ts'

const LOCK = 0x48_46_52_31
const TAKE_LOCK = { sql: `SELECT pg_advisory_xact_lock(${LOCK})` }
const LOCK_NOT_AVAILABLE = '55P03'
/** A node that froze halfway through sending its message would keep the lock for good. */
const EVICT = `SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
  WHERE locktype = 'advisory' AND classid = 0 AND objid = ${LOCK} AND granted AND datname = current_database()
  AND wait_event_type = 'Client' AND query_start < now() - interval '1 second'`
const CHANNEL = 'holdfast_commits'
const PATIENCE = 20 * SECOND
const MOST_WAITING = 4096
const SNAPSHOTS = { most: 16, life: 30 * MINUTE }

interface Waiting {
  readonly statements: ReadonlyArray<Statement>
  readonly done: Deferred.Deferred<void, Problem>
}

const faultIn = (error: SqlError): { code?: string; message?: string } =>
  (error.reason.cause as object | undefined) ?? {}

const problemOf = (error: SqlError | Problem): Problem =>
  error instanceof Problem
    ? error
    : storageProblem(`PostgreSQL: ${faultIn(error).message ?? messageOf(error)}`)

/** The server refused it, so nothing of it was kept. After a lost connection nobody knows. */
const wasRefused = (error: SqlError): boolean => /^(?!08|57)[0-9A-Z]{5}$/.test(faultIn(error).code ?? '')

const inTime = <A, R>(effect: Effect.Effect<A, SqlError | Problem, R>): Effect.Effect<A, Problem, R> =>
  Effect.timeoutOrElse(Effect.mapError(effect, problemOf), {
    duration: PATIENCE,
    orElse: () => storageProblem('PostgreSQL did not answer in time'),
  })

const readerOn = (use: PgPool.PgPool['use']): Reader => ({
  all<Row>(query: Statement) {
    const { sql, params } = translated(query)
    return inTime(
      Effect.map(
        use((it) => it.query(sql, params)),
        rowsIn<Row>,
      ),
    )
  },
})

/** Runs `work`, whose first step takes the lock, again for as long as that times out. */
const persisting = <A, E>(
  connection: PgConnection,
  work: Effect.Effect<A, SqlError | E>,
): Effect.Effect<A, SqlError | E> =>
  Effect.catchIf(
    work,
    (error) => !(error instanceof Problem) && faultIn(error as SqlError).code === LOCK_NOT_AVAILABLE,
    () => Effect.andThen(connection.query(EVICT), persisting(connection, work)),
  )

function commitTogether(pool: PgPool.PgPool, batch: ReadonlyArray<Waiting>): Effect.Effect<void> {
  const statements = batch.flatMap((waiting) => waiting.statements)
  const steps: BatchStatement[] = [TAKE_LOCK, ...statements.map(stepOf), { sql: `NOTIFY ${CHANNEL}` }]
  const settle = (outcome: Effect.Effect<void, Problem>): Effect.Effect<void> =>
    Effect.forEach(batch, ({ done }) => Deferred.completeWith(done, outcome), { discard: true })
  let sent = false
  const send = (connection: PgConnection): Effect.Effect<unknown, SqlError> => {
    sent = true
    return persisting(connection, connection.batch(steps))
  }
  const attempt = pool.use(send).pipe(
    Effect.as('kept' as const),
    Effect.catchIf(wasRefused, (error) => {
      sent = false
      const unmet = statements[unmetIn(faultIn(error).message ?? '') ?? -1]?.otherwise
      return batch.length > 1 ? Effect.succeed('refused' as const) : (unmet?.() ?? problemOf(error))
    }),
  )
  return Effect.matchEffect(inTime(attempt), {
    onFailure: (problem) => settle(Effect.fail(sent ? outcomeUnknown(problem.message) : problem)),
    // One that fails must fail alone.
    onSuccess: (outcome) =>
      outcome === 'kept'
        ? settle(Effect.void)
        : Effect.forEach(batch, (one) => commitTogether(pool, [one]), { discard: true }),
  })
}

const open = (
  url: Redacted.Redacted,
  maxConnections: number,
): Effect.Effect<PgPool.PgPool, Problem, Scope.Scope> =>
  inTime(
    PgPool.make({
      url,
      maxConnections,
      applicationName: 'holdfast',
      connectTimeout: 5 * SECOND,
      idleTimeout: 5 * MINUTE,
      startupParameters: { lock_timeout: '2s', idle_in_transaction_session_timeout: String(SNAPSHOTS.life) },
    }),
  )

/** Held while the scope is open. The server releases it however the process ends. */
export const holdSnapshotLock = Effect.fnUntraced(function* (
  url: Redacted.Redacted,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const connection = yield* inTime((yield* open(url, 1)).reserve)
  const [row] = yield* inTime(connection.queryValues(`SELECT pg_try_advisory_lock(${LOCK + 1})`))
  if (!row?.[0]) yield* invalid('A snapshot of this database is being taken already.', 'FolderInUse')
})

export interface Postgres {
  readonly database: Database['Service']
  readonly pool: PgPool.PgPool
}

export const postgresDatabase = Effect.fnUntraced(function* (
  url: Redacted.Redacted,
  schema: StoreSchema,
): Effect.fn.Return<Postgres, Problem, Scope.Scope> {
  // The writer has its own connection, so that no crowd of readers can keep it waiting.
  const [pool, writer, held] = [
    yield* open(url, 6),
    yield* open(url, 1),
    yield* open(url, SNAPSHOTS.most + 1),
  ]
  yield* writer
    .use((connection) => {
      const begin = Effect.tapError(connection.batch([{ sql: 'BEGIN' }, TAKE_LOCK]), () =>
        connection.query('ROLLBACK'),
      )
      const end = Effect.ignore(connection.query('COMMIT'))
      return Effect.andThen(persisting(connection, begin), Effect.ensuring(migrate(connection, schema), end))
    })
    .pipe(Effect.mapError(problemOf))

  const listeners = new Set<() => void>()
  const tell = Effect.sync(() => {
    for (const listener of listeners) listener()
  })
  const waiting = yield* Queue.dropping<Waiting>(MOST_WAITING)
  const flush = (batch: ReadonlyArray<Waiting>): Effect.Effect<void> =>
    Effect.andThen(commitTogether(writer, batch), tell)
  let closed = false
  yield* Effect.addFinalizer(() => {
    closed = true
    return Effect.flatMap(Queue.clear(waiting), (rest) => (rest.length > 0 ? flush(rest) : Effect.void))
  })
  yield* Effect.uninterruptibleMask((restore) => Effect.flatMap(restore(Queue.takeAll(waiting)), flush)).pipe(
    Effect.forever,
    Effect.forkScoped,
  )

  // Other nodes' commits. Notices can be missed while the connection is down, so listeners are also told every second.
  yield* Effect.gen(function* () {
    const notices = yield* (yield* held.get).listen(CHANNEL)
    return yield* Effect.forever(Effect.andThen(Queue.takeAll(notices), tell))
  }).pipe(
    Effect.scoped,
    Effect.ignoreCause,
    Effect.andThen(Effect.sleep(SECOND)),
    Effect.forever,
    Effect.forkScoped,
  )
  yield* Effect.forkScoped(Effect.forever(Effect.delay(tell, SECOND)))

  let snapshots = 0
  const snapshot = Effect.gen(function* () {
    if (snapshots >= SNAPSHOTS.most)
      return yield* unavailable(
        `${SNAPSHOTS.most} exports are under way already. Try again soon.`,
        'Overloaded',
      )
    yield* Effect.acquireRelease(
      Effect.sync(() => snapshots++),
      () => Effect.sync(() => snapshots--),
    )
    const connection = yield* inTime(held.reserve)
    const begin = connection.batch([
      { sql: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY' },
      // A view is read in pages, along an index. The planner takes every repo for a small one, and would sort it for each.
      { sql: 'SET LOCAL enable_sort = off' },
      { sql: 'SET LOCAL jit = off' },
      { sql: 'SELECT 1' },
    ])
    yield* Effect.acquireRelease(inTime(begin), () => Effect.ignore(inTime(connection.query('ROLLBACK'))))
    return readerOn((use) => use(connection))
  })

  const database: Database['Service'] = {
    ...readerOn(pool.use),
    transact: (statements) =>
      Effect.suspend(() => {
        const done = Deferred.makeUnsafe<void, Problem>()
        if (closed) return storageProblem('the database has closed')
        return Queue.offerUnsafe(waiting, { statements, done })
          ? Deferred.await(done)
          : unavailable('Too many writes are waiting for the database. Try again soon.', 'Overloaded')
      }).pipe(Effect.uninterruptible),
    snapshot,
    onCommit: (listener) =>
      Effect.acquireRelease(
        Effect.sync(() => void listeners.add(listener)),
        () => Effect.sync(() => listeners.delete(listener)),
      ),
  }
  return { database, pool }
})
