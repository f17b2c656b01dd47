import { Effect, FiberSet, Option, Queue, Schedule, type Scope, Stream } from 'effect'
import QuickLRU from 'quick-lru'
import type { AnyStateMachine, SnapshotFrom } from 'xstate'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { attempt, type Problem, unavailable } from '../problem.ts'
import { type ActorDefinition, type Actors, Inspector } from './actor.ts'
import type { ActorStore } from './actor-store.ts'
import { alarmClock } from './alarm-clock.ts'
import { Placement } from './placement.ts'
import { Resident, type Surroundings } from './resident.ts'
import { awaitedWork } from './step.ts'
import { decodePosition, type Versioned } from './stored-state.ts'

export const MAILBOX_CAPACITY = 256
/** The turns that may wait in all of a machine's mailboxes together. */
export const HOST_CAPACITY = 4096
/** An actor leaves memory after a whole period of this length without a turn. */
export const IDLE_PERIOD = MINUTE

/** Reads an actor's stored state with no host, so that none of its work starts. */
export const storedState = <M extends AnyStateMachine>(
  kind: Versioned<M>,
  store: Pick<ActorStore<never>, 'load'>,
  id: string,
): Effect.Effect<SnapshotFrom<M> | undefined, Problem> =>
  Effect.flatMap(store.load(kind.machine.id, id), (record) =>
    attempt(() => record && decodePosition(kind, record.state).state),
  )

/** Runs every actor of one machine for as long as the scope is open, and resumes those that were at work. */
export const host = Effect.fnUntraced(function* <M extends AnyStateMachine, R, Change, Memory>(
  definition: ActorDefinition<M, R, Change, Memory>,
  store: ActorStore<Change>,
): Effect.fn.Return<Actors<M, Change, Memory>, Problem, R | Scope.Scope> {
  type Hosted = Actors<M, Change, Memory>
  const machine = definition.machine.id
  const services = yield* Effect.context<R>()
  const [inspect, placement] = [yield* Inspector, yield* Placement]
  const fork = yield* FiberSet.makeRuntime<never, unknown, never>()
  const residents = new Map<string, Resident<M, R, Change, Memory>>()

  const surroundings: Surroundings<M, R, Change, Memory> = {
    definition,
    store,
    fork,
    isHere: placement.isHere,
    provide: (effect) => Effect.provideContext(effect, services),
    stored(transition, wakeAt) {
      if (wakeAt !== null) alarms.expect(wakeAt)
      inspect(transition)
    },
  }

  function residentOf(id: string): Resident<M, R, Change, Memory> {
    const resident = residents.get(id) ?? new Resident(id, surroundings)
    residents.set(id, resident)
    resident.used = true
    return resident
  }

  const wake = (id: string): Effect.Effect<void, Problem> =>
    Effect.suspend(() => residentOf(id).turn(() => Effect.void))

  let waiting = 0
  const served = Effect.sync(() => waiting--)

  const turn: Hosted['turn'] = (id, use) =>
    Effect.suspend(() => {
      const resident = residentOf(id)
      if (resident.mailbox.size >= MAILBOX_CAPACITY || waiting >= HOST_CAPACITY)
        return Effect.fail(
          unavailable(`This ${machine} has too many requests waiting. Try again soon.`, 'Overloaded'),
        )
      waiting++
      return Effect.ensuring(resident.turn(use), served)
    })

  const states: Hosted['states'] = (id) =>
    Stream.callback((queue) =>
      Effect.acquireRelease(
        turn(id, ({ state }) =>
          Effect.sync(() => {
            Queue.offerUnsafe(queue, state)
            return residentOf(id).watchers.add(queue)
          }),
        ),
        (watchers) => Effect.sync(() => watchers.delete(queue)),
      ).pipe(Effect.catchCause((cause) => Queue.failCause(queue, cause))),
    )

  const until: Hosted['until'] = (id, reached) =>
    states(id).pipe(Stream.filter(reached), Stream.runHead, Effect.map(Option.getOrThrow))

  // By their stored text. Most reads are of actors that are not in memory.
  const peeked = new QuickLRU<string, SnapshotFrom<M>>({ maxSize: 500 })
  function decodeAndKeep(text: string): SnapshotFrom<M> {
    const { state } = decodePosition(definition, text)
    peeked.set(text, state)
    return state
  }

  const dismissIdle = Effect.sync(() => {
    for (const [id, resident] of residents) {
      if (!resident.used && !resident.busy) residents.delete(id)
      resident.used = false
    }
  })

  const resume = Effect.map(store.working(machine), (ids) => {
    for (const id of ids.filter((id) => placement.isHere(id) && !residents.get(id)?.working)) {
      fork(
        Effect.catchCause(wake(id), (cause) => Effect.logError(`The ${machine} ${id} did not resume`, cause)),
      )
    }
  })

  // The deadline of an actor that lives elsewhere is looked at again, in case its home is lost before it fires.
  const alarms = yield* alarmClock(
    (limit) => store.soonest(machine, limit),
    (id) => (placement.isHere(id) ? wake(id) : Effect.sleep(SECOND)),
  )
  fork(Effect.forever(Effect.delay(dismissIdle, IDLE_PERIOD)))
  yield* resume
  yield* placement.onChange(() => {
    for (const [id, resident] of residents) if (!placement.isHere(id)) resident.leave()
    fork(Effect.ignore(Effect.retry(resume, { schedule: Schedule.spaced(SECOND), times: 30 })))
    alarms.expect(0)
  })

  return {
    turn,
    states,
    create: (id, input, { events = [], changes = [] } = {}) =>
      Effect.suspend(() => residentOf(id).create(input, events, changes)),
    send: (id, event, changes) => turn(id, ({ send }) => send(event, changes)),
    peek: (id) =>
      Effect.flatMap(store.load(machine, id), (record) => {
        if (!record) return Effect.undefined
        const state = residents.get(id)?.stateAt(record.revision) ?? peeked.get(record.state)
        return state ? Effect.succeed(state) : attempt(() => decodeAndKeep(record.state))
      }),
    until,
    settled: (id) => until(id, (state) => awaitedWork(state).size === 0),
    resident: Effect.sync(() => residents.size),
  }
})
