import { Effect } from 'effect'
import type { ActorRecord, ActorStore } from '../host/actor-store.ts'
import { Problem } from '../problem.ts'
import { Database, type Statement, sql } from './database.ts'

const changedElsewhere = (machine: string): Problem =>
  new Problem({
    status: 409,
    code: 'ActorChanged',
    message: `Another process changed this ${machine}. Try again.`,
  })

/** Keeps actors in the `actors` table, where any statement can join a state's transaction. */
export const sqlActorStore: Effect.Effect<ActorStore<Statement>, never, Database> = Database.useSync(
  (db) => ({
    load: (machine, id) =>
      Effect.map(
        db.all<ActorRecord>(
          sql`SELECT revision, state FROM actors WHERE machine = ${machine} AND id = ${id}`,
        ),
        (rows) => rows[0],
      ),
    save: (machine, id, { revision, state, working, wakeAt }, changes) =>
      db.transact([
        (revision === 1
          ? sql`INSERT INTO actors (machine, id, revision, state, working, wake_at)
            VALUES (${machine}, ${id}, 1, ${state}, ${Number(working)}, ${wakeAt}) ON CONFLICT DO NOTHING`
          : sql`UPDATE actors SET revision = ${revision}, state = ${state}, working = ${Number(working)}, wake_at = ${wakeAt}
            WHERE machine = ${machine} AND id = ${id} AND revision = ${revision - 1}`
        ).orFail(() => changedElsewhere(machine)),
        ...changes,
      ]),
    // Setting a column to itself dirties no page.
    fence: (machine, id, revision) => [
      sql`UPDATE actors SET revision = revision WHERE machine = ${machine} AND id = ${id} AND revision = ${revision}`.orFail(
        () => changedElsewhere(machine),
      ),
    ],
    working: (machine) =>
      Effect.map(
        db.all<{ id: string }>(sql`SELECT id FROM actors WHERE machine = ${machine} AND working = 1`),
        (rows) => rows.map(({ id }) => id),
      ),
    soonest: (machine, limit) =>
      db.all(sql`SELECT id, wake_at AS "wakeAt" FROM actors
      WHERE machine = ${machine} AND wake_at IS NOT NULL ORDER BY wake_at LIMIT ${limit}`),
  }),
)

/** A pairing that waits for nothing has reached its end, and anybody may open one, so they must not pile up. */
export const deleteForgottenPairings: Statement = sql`DELETE FROM actors WHERE machine = 'pairing' AND working = 0 AND wake_at IS NULL`
