// How a face of the wallet starts a ceremony, or takes up the one that was cut short.
import { Effect, type Scope, type Stream } from 'effect'
import type {
  AnyMachineSnapshot,
  AnyStateMachine,
  ContextFrom,
  EventFromLogic,
  InputFrom,
  SnapshotFrom,
} from 'xstate'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { host, storedState } from '../../runtime/host/host.ts'
import type { Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { readNote, writeNote } from './notes.ts'
import { WalletStore } from './wallet-services.ts'

/** A step reads only what the steps before it have filled in. */
export type Known<Context> = Required<Context>

export type Ceremony<M extends AnyStateMachine, R> = ActorDefinition<M, R, unknown>

/** Binds a machine to its steps. A step that fails pauses the ceremony, with its reason. */
export function ceremonyOf<M extends AnyStateMachine, R>(
  machine: M,
  steps: Readonly<
    Record<string, (context: Known<ContextFrom<M>>) => Effect.fn.Return<EventFromLogic<M>, Problem, R>>
  >,
  migrations: Ceremony<M, R>['migrations'] = [],
): Ceremony<M, R> {
  const failed = ({ code, message }: Problem): Effect.Effect<EventFromLogic<M>> =>
    Effect.succeed({ type: 'step.failed', facts: { setback: { code, message } } } as EventFromLogic<M>)
  const work = Object.entries(steps).map(([name, step]) => [
    name,
    ({ context }: AnyMachineSnapshot) =>
      Effect.catch(
        Effect.gen(() => step(context)),
        failed,
      ),
  ])
  return { machine, migrations, work: Object.fromEntries(work), memory: () => undefined }
}

export interface Run<M extends AnyStateMachine> {
  readonly now: Effect.Effect<SnapshotFrom<M>, Problem>
  /** The first state that waits for no work. */
  readonly settled: Effect.Effect<SnapshotFrom<M>, Problem>
  until(reached: (state: SnapshotFrom<M>) => boolean): Effect.Effect<SnapshotFrom<M>, Problem>
  readonly states: Stream.Stream<SnapshotFrom<M>, Problem>
  /** Gives whether the state took the event. */
  offer(event: EventFromLogic<M>): Effect.Effect<boolean, Problem>
}

/** The state of a machine's latest run. None of its work starts. */
export const latestRun = <M extends AnyStateMachine, R>(
  ceremony: Ceremony<M, R>,
): Effect.Effect<SnapshotFrom<M> | undefined, Problem, WalletStore> =>
  Effect.gen(function* () {
    const id = yield* readNote(`ceremony/${ceremony.machine.id}`)
    return id ? yield* storedState(ceremony, (yield* WalletStore).actors, id) : undefined
  })

export const isUnderWay = <State extends AnyMachineSnapshot>(state: State | undefined): state is State =>
  state?.status === 'active'

/** Takes up the run with this id. With `fresh`, it starts one if there is none. */
export const runWithId = Effect.fnUntraced(function* <M extends AnyStateMachine, R>(
  ceremony: Ceremony<M, R>,
  id: string,
  fresh?: { readonly input: InputFrom<M> },
): Effect.fn.Return<Run<M>, Problem, R | WalletStore | Scope.Scope> {
  // Only the run that is asked for resumes.
  const actors = yield* host(ceremony, {
    ...(yield* WalletStore).actors,
    working: () => Effect.succeed([]),
    soonest: () => Effect.succeed([]),
  })
  if (fresh && !(yield* actors.peek(id))) yield* actors.create(id, fresh.input)
  return {
    now: actors.turn(id, ({ state }) => Effect.succeed(state)),
    settled: actors.settled(id),
    until: (reached) => actors.until(id, reached),
    states: actors.states(id),
    offer: (event) =>
      actors.turn(id, ({ state, send }) => {
        const snapshot: AnyMachineSnapshot = state
        return snapshot.status === 'active' && snapshot.can(event)
          ? Effect.as(send(event), true)
          : Effect.succeed(false)
      }),
  }
})

/** Takes up the latest run, or with `fresh` leaves that as it is and starts another. */
export const runOf = Effect.fnUntraced(function* <M extends AnyStateMachine, R>(
  ceremony: Ceremony<M, R>,
  fresh?: { readonly input: InputFrom<M> },
): Effect.fn.Return<Run<M>, Problem, R | WalletStore | Scope.Scope> {
  const name = `ceremony/${ceremony.machine.id}` as const
  if (fresh) yield* writeNote(name, randomId())
  return yield* runWithId(ceremony, (yield* readNote(name)) ?? '', fresh)
})

/** For a step whose peer may be hostile or silent, and whose ceremony goes on either way. */
export const tried = <R>(
  call: Effect.Effect<unknown, Problem, R>,
  patience: number,
): Effect.Effect<boolean, never, R> => Effect.isSuccess(Effect.timeout(call, patience))
