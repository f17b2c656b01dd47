import { Context, Effect, Layer } from 'effect'
import { type EscrowEvent, type EscrowState, escrowMachine } from '../../machines/escrow.ts'
import type { ActorDefinition, Turn } from '../../runtime/host/actor.ts'
import { withErrands } from '../../runtime/host/errands.ts'
import { host } from '../../runtime/host/host.ts'
import type { Problem } from '../../runtime/problem.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import type { Database, Statement } from '../../runtime/store/database.ts'

export type EscrowTurn = Turn<typeof escrowMachine, Statement, undefined>

export const escrowActor: ActorDefinition<typeof escrowMachine, never, Statement> = {
  machine: escrowMachine,
  migrations: [],
  work: {},
  memory: () => undefined,
}

/** Each account's escrow, by the account's id. One that was never asked for has no actor. */
export class Escrow extends Context.Service<
  Escrow,
  {
    /** For an errand, since it must run where the account lives. */
    turn<A, R>(
      account: string,
      use: (turn: EscrowTurn) => Effect.Effect<A, Problem, R>,
    ): Effect.Effect<A, Problem, R>
    peek(account: string): Effect.Effect<EscrowState | undefined, Problem>
    /** Tells it of a fact, unless its state has no use for that. */
    tell(account: string, event: EscrowEvent): Effect.Effect<void, Problem>
  }
>()('holdfast/Escrow') {}

export const escrowLayer: Layer.Layer<Escrow, Problem, Database> = Layer.effect(
  Escrow,
  Effect.gen(function* () {
    const actors = yield* host(escrowActor, yield* sqlActorStore)
    const open = (id: string): Effect.Effect<unknown, Problem> =>
      Effect.flatMap(actors.peek(id), (state) =>
        state ? Effect.void : Effect.ignore(actors.create(id, undefined)),
      )
    return withErrands(Escrow, ['tell'], {
      peek: actors.peek,
      turn: (id, use) => Effect.andThen(open(id), actors.turn(id, use)),
      tell: Effect.fnUntraced(function* (id, event) {
        if (yield* actors.peek(id))
          yield* actors.turn(id, ({ state, send }) => (state.can(event) ? send(event) : Effect.void))
      }),
    })
  }),
)
