// Each account is an entity of Effect Cluster, which decides where it lives and carries errands to it. So is each
// device, with its pairing. An entity keeps nothing itself: the host on its node has the actor and its mailbox.
import { Cause, Clock, type Context, Effect, Schedule, Schema, type Scope } from 'effect'
import { Entity, Sharding } from 'effect/cluster'
import { Rpc } from 'effect/rpc'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { errandNamed } from '../host/errands.ts'
import type { Placing } from '../host/placement.ts'
import { outcomeUnknown, Problem, unavailable } from '../problem.ts'
import { randomId } from '../random-id.ts'
import { unwrap, wrap } from './parcel.ts'

const PATIENCE = 30 * SECOND
/** A parcel that somebody recorded is of no use after this. The nodes' clocks must agree more closely. */
const FRESH = 2 * MINUTE

const Account = Entity.make('account', [
  Rpc.make('run', { payload: { parcel: Schema.Uint8Array }, success: Schema.Uint8Array }),
])

interface Asked {
  readonly errand: string
  readonly args: ReadonlyArray<unknown>
  readonly at: number
  /** The label of the answer. */
  readonly ticket: string
}

type Answered = { readonly result: unknown } | { readonly problem: Problem } | { readonly defect: true }

/** The errand is sent again, as it is when its node is lost. */
const NOT_HERE = 'NotAtHome'
const changing = (): Problem =>
  unavailable('The account is passing from one node to another. Try again soon.', NOT_HERE)
const unanswered = (): Problem => outcomeUnknown('The node that holds the account did not answer.')

/** Runs other nodes' errands, with `services`, while the scope is open. */
export function serveErrands(
  secret: Uint8Array,
  isHere: Placing['isHere'],
  services: Context.Context<never>,
): Effect.Effect<void, never, Sharding.Sharding | Scope.Scope> {
  const answer = Effect.fnUntraced(function* (id: string, { errand, args, at }: Asked) {
    const work = errandNamed(errand)
    if (!isHere(id)) return yield* changing()
    if (!work)
      return yield* unavailable(
        'The nodes run different releases. Try again after the upgrade.',
        'NodeOutdated',
      )
    if (Math.abs((yield* Clock.currentTimeMillis) - at) > FRESH)
      return yield* unavailable("The nodes' clocks are minutes apart.", 'ClockSkew')
    return yield* Effect.provideContext(work(...(args as never)) as Effect.Effect<unknown, Problem>, services)
  })

  const run = Effect.fnUntraced(function* (id: string, parcel: Uint8Array) {
    const asked = unwrap(secret, id, parcel) as Asked
    const answered = yield* Effect.matchCauseEffect(answer(id, asked), {
      onSuccess: (result) => Effect.succeed<Answered>({ result }),
      onFailure(cause) {
        const problem = Cause.squash(cause)
        return problem instanceof Problem
          ? Effect.succeed<Answered>({ problem })
          : Effect.as(Effect.logError(`The errand ${asked.errand} failed`, cause), { defect: true } as const)
      },
    })
    return wrap(secret, asked.ticket, answered)
  })

  return Sharding.Sharding.use((sharding) =>
    sharding.registerEntity(
      Account,
      Effect.succeed(Account.of({ run: ({ address, payload }) => run(address.entityId, payload.parcel) })),
      { concurrency: 'unbounded', disableFatalDefects: true },
    ),
  )
}

export const errandSender = (secret: Uint8Array): Effect.Effect<Placing['send'], never, Sharding.Sharding> =>
  Effect.map(Account.client, (entityOf) =>
    Effect.fnUntraced(
      function* (id: string, errand: string, args: ReadonlyArray<unknown>) {
        const asked: Asked = { errand, args, at: yield* Clock.currentTimeMillis, ticket: randomId() }
        const parcel = yield* Effect.catchCause(
          entityOf(id).run({ parcel: wrap(secret, id, asked) }),
          (cause) =>
            // A node that gives a shard up interrupts the errands that are left on it.
            Cause.hasInterruptsOnly(cause)
              ? Effect.fail(changing())
              : Effect.andThen(Effect.logWarning(`The errand ${errand} got no answer`, cause), unanswered()),
        )
        const answered = unwrap(secret, asked.ticket, parcel) as Answered
        if ('problem' in answered) return yield* answered.problem
        return 'result' in answered
          ? answered.result
          : yield* Effect.die(`The errand ${errand} failed on another node`)
      },
      Effect.retry({ while: ({ code }: Problem) => code === NOT_HERE, schedule: Schedule.spaced(100) }),
      Effect.timeoutOrElse({ duration: PATIENCE, orElse: unanswered }),
    ),
  )
