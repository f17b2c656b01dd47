// What restored data must be told before it is served: that the relay went on after it, in ways now unknown.
import { Clock, Effect } from 'effect'
import { rowByName, signEverybodyOut } from '../../runtime/accounts/account-rows.ts'
import { identityEvent } from '../../runtime/firehose/events.ts'
import { awaitedWork, nextStep } from '../../runtime/host/step.ts'
import { decodePosition, encodePosition } from '../../runtime/host/stored-state.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { skipSequence } from '../../runtime/snapshot/sqlite-copy.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { all, type Database, first, sql, transact } from '../../runtime/store/database.ts'
import { deleteFact, setFact } from '../../runtime/store/facts.ts'
import { accountActor } from './account-actor.ts'

interface ActorRow {
  readonly id: string
  readonly revision: number
  readonly state: string
}

type Amends<A> = Effect.fn.Return<A, Problem, Database>

/** No host runs, so that no work starts and no overdue deadline fires first. Gives the ids of unreadable states. */
const tellAccounts = Effect.fnUntraced(function* (now: number): Amends<string[]> {
  const [store, unreadable] = [yield* sqlActorStore, [] as string[]]
  const tell = Effect.fnUntraced(function* ({ id, revision, state }: ActorRow) {
    const from = yield* Effect.orElseSucceed(
      attempt(() => decodePosition(accountActor, state)),
      () => undefined,
    )
    const event = { type: 'relay.restored', at: now } as const
    if (!from) return void unreadable.push(id)
    if (from.state.status !== 'active' || !from.state.can(event)) return
    const to = nextStep(accountActor.machine, from, event, now)
    const [working, wakeAt] = [awaitedWork(to.state).size > 0, to.deadlines[0]?.at ?? null]
    yield* store.save(
      'account',
      id,
      { revision: revision + 1, state: encodePosition(accountActor, to), working, wakeAt },
      [],
    )
  })
  const after = (id = ''): Effect.Effect<ActorRow[], Problem, Database> =>
    all(
      sql`SELECT id, revision, state FROM actors WHERE machine = 'account' AND id > ${id} ORDER BY id LIMIT 500`,
    )
  for (let page = yield* after(); page.length > 0; page = yield* after(page.at(-1)?.id))
    yield* Effect.forEach(page, tell, { concurrency: 'unbounded', discard: true })
  return unreadable
})

/** Doing it twice does no harm. */
export const amendRestored = Effect.fnUntraced(function* (
  takenAt = 0,
): Amends<{ firstSeq: number; unreadableAccounts: string[] }> {
  const now = yield* Clock.currentTimeMillis
  const last = yield* first<{ seq: number; did: string; at: number }>(
    sql`SELECT seq, did, at FROM events ORDER BY seq DESC LIMIT 1`,
  )
  const latest = Math.max(takenAt, last?.at ?? 0)
  if (now < latest) {
    return yield* invalid(
      `This machine's clock says ${new Date(now).toISOString()}, and the data is from ${new Date(latest).toISOString()}. Set the clock first: revisions and sequence numbers follow it.`,
      'ClockBehind',
    )
  }
  // Nobody knows how far the lost firehose got, but it made fewer than an event a microsecond. So the time is
  // past all of it, even if the same snapshot has been restored before. It is a safe integer until 2255.
  const firstSeq = Math.max(now * 1000, (last?.seq ?? 0) + 1)
  const unreadableAccounts = yield* tellAccounts(now)
  yield* transact(
    // Without an event at the new end, a crawler's cursor would be in the future.
    ...skipSequence(firstSeq),
    ...(last ? [identityEvent(last.did, yield* handleOf(last.did), now)] : []),
    // Any of these may have been ended, spent or cancelled since.
    ...signEverybodyOut,
    sql`DELETE FROM email_codes`,
    sql`DELETE FROM transfer_messages`,
    sql`DELETE FROM transfers`,
    sql`DELETE FROM actors WHERE machine IN ('escrow', 'pairing')`,
    // A password that was changed because it had leaked is back, so share 2 gets the longer hold.
    sql`UPDATE accounts SET credentials_changed_at = ${now}`,
    deleteFact('blobsKeptUntil'),
    deleteFact('localAddress'),
    setFact('restoredAt', String(now)),
    setFact('uncheckedAccounts', 'all'),
  )
  return { firstSeq, unreadableAccounts }
})

const handleOf = (did: string): Effect.Effect<string, Problem, Database> =>
  Effect.map(rowByName(did), (row) => row?.handle ?? 'handle.invalid')
