import { Clock, Context, Effect, Layer, Option } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { type PairingEvent, type PairingState, pairingMachine } from '../../machines/pairing.ts'
import { sameSecret } from '../../runtime/accounts/admin-password.ts'
import { type DeviceRow, deviceById, deviceByKey, insertDevice } from '../../runtime/accounts/device-rows.ts'
import type { PairingView } from '../../runtime/api/devices.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { withErrands } from '../../runtime/host/errands.ts'
import { host } from '../../runtime/host/host.ts'
import { tampered } from '../../runtime/pairing/channel.ts'
import { ticketHash } from '../../runtime/pairing/code.ts'
import { forbidden, invalid, Problem } from '../../runtime/problem.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { Database, type Statement } from '../../runtime/store/database.ts'
import { Devices } from './devices.ts'

const LONG_POLL = 2 * SECOND

type Viewed = Effect.Effect<PairingView, Problem>

/** Carries a pairing's sealed messages. `key` is always the public key that signed the request. */
export class PairingBroker extends Context.Service<
  PairingBroker,
  {
    offer(id: string, key: string, ticketHash: string): Viewed
    claim(
      id: string,
      key: string,
      wallet: DeviceRow,
      claim: { token: string; ephemeralKey: string; claim: string },
    ): Viewed
    /** Waits a moment for the pairing to get past a stage. */
    watch(id: string, key: string, past: PairingView['stage'] | undefined): Viewed
    reply(id: string, key: string, reply: string): Viewed
    /** The caller has checked that the root key agrees to `deviceKey`. */
    confirm(id: string, key: string, consent: { consent: string; deviceKey: string; name: string }): Viewed
    refuse(id: string, key: string, reason: 'declined' | 'tampered'): Viewed
  }
>()('holdfast/PairingBroker') {}

export const brokerActor: ActorDefinition<typeof pairingMachine, Devices, Statement> = {
  machine: pairingMachine,
  migrations: [],
  work: {
    // The two ends take these steps. The broker hears of them by request.
    exchangeKeys: () => Effect.never,
    awaitUser: () => Effect.never,
    enrol: (_, id) =>
      Effect.as(
        Devices.use((devices) => devices.enrol(id, 'desktop')),
        { type: 'device.enrolled' },
      ),
  },
  memory: () => undefined,
}

function stageOf(state: PairingState): PairingView['stage'] {
  if (state.matches({ open: 'offered' })) return state.context.notes.claim ? 'claimed' : 'offered'
  if (state.matches('open') || state.matches('enrolling')) return 'keysExchanged'
  return state.matches('confirmed') ? 'confirmed' : state.matches('refused') ? 'refused' : 'expired'
}

function viewOf(channelId: string, state: PairingState): PairingView {
  const { notes, setback } = state.context
  const { ephemeralKey, claim, reply, consent } = notes
  return { channelId, stage: stageOf(state), ephemeralKey, claim, reply, consent, setback }
}

const unknown = (): Problem =>
  new Problem({
    status: 404,
    code: 'PairingUnknown',
    message:
      'The relay knows no such pairing code. It has expired or been altered, or its desktop is not running.',
  })

const declined = { code: 'PairingRefused', message: 'The pairing was declined in the wallet.' }

export const pairingBrokerLayer: Layer.Layer<PairingBroker, Problem, Database | Devices> = Layer.effect(
  PairingBroker,
  Effect.gen(function* () {
    const withDatabase = Effect.provideService(Database, yield* Database)
    const actors = yield* host(brokerActor, yield* sqlActorStore)

    const existing = (id: string): Effect.Effect<PairingState, Problem> =>
      Effect.flatMap(actors.peek(id), (state) => (state ? Effect.succeed(state) : unknown()))

    const asParty = (
      id: string,
      key: string,
      ...parties: ReadonlyArray<'desktopKey' | 'walletKey'>
    ): Effect.Effect<PairingState, Problem> =>
      Effect.flatMap(existing(id), (state) =>
        parties.some((party) => state.context.notes[party] === key)
          ? Effect.succeed(state)
          : forbidden('This pairing is not yours.'),
      )

    /** A step that was taken already, or can no longer be, changes nothing: the view says which. */
    const step = (id: string, event: PairingEvent, changes?: ReadonlyArray<Statement>): Viewed =>
      actors
        .turn(id, ({ state, send }) => (state.can(event) ? send(event, changes) : Effect.succeed(state)))
        .pipe(
          Effect.flatMap((state) =>
            state.matches('enrolling') ? actors.settled(id) : Effect.succeed(state),
          ),
          Effect.map((state) => viewOf(id, state)),
        )

    return withErrands(PairingBroker, ['offer', 'claim', 'watch', 'reply', 'confirm', 'refuse'], {
      offer: Effect.fnUntraced(function* (id, desktopKey, hash) {
        if (!(yield* actors.peek(id))) {
          if ((yield* withDatabase(deviceById(id))) || (yield* withDatabase(deviceByKey(desktopKey))))
            return yield* invalid('That device is known already.', 'PairingUsed')
          yield* actors.create(id, { role: 'broker', notes: { desktopKey, ticketHash: hash } })
        }
        return viewOf(id, yield* asParty(id, desktopKey, 'desktopKey'))
      }),

      claim: Effect.fnUntraced(function* (id, walletKey, { account }, { token, ephemeralKey, claim }) {
        if (!sameSecret(ticketHash(token), (yield* existing(id)).context.notes.ticketHash ?? '')) {
          yield* step(id, { type: 'code.missed' })
          return yield* invalid(
            'The pairing code has been altered or mistyped. Scan it again.',
            'InvalidPairingCode',
          )
        }
        const view = yield* step(id, {
          type: 'code.claimed',
          notes: { walletKey, account, ephemeralKey, claim },
        })
        const mine =
          view.ephemeralKey === ephemeralKey && (yield* existing(id)).context.notes.walletKey === walletKey
        return mine || view.claim === undefined
          ? view
          : yield* invalid(
              'This pairing code has been used already. The desktop shows a new one when it is free.',
              'PairingUsed',
            )
      }),

      watch: Effect.fnUntraced(function* (id, key, past) {
        const before = yield* asParty(id, key, 'desktopKey', 'walletKey')
        const after = yield* Effect.timeoutOption(
          actors.until(id, (state) => stageOf(state) !== past),
          LONG_POLL,
        )
        return viewOf(
          id,
          Option.getOrElse(after, () => before),
        )
      }),

      reply: (id, key, reply) =>
        Effect.andThen(
          asParty(id, key, 'desktopKey'),
          step(id, { type: 'keys.exchanged', notes: { reply } }),
        ),

      confirm: Effect.fnUntraced(function* (id, key, { consent, deviceKey, name }) {
        const { desktopKey, account = '' } = (yield* asParty(id, key, 'walletKey')).context.notes
        if (deviceKey !== desktopKey) return yield* tampered()
        const row = insertDevice({ id, account, name, publicKey: deviceKey }, yield* Clock.currentTimeMillis)
        return yield* step(id, { type: 'user.confirmed', notes: { consent } }, [row])
      }),

      refuse: Effect.fnUntraced(function* (id, key, reason) {
        const state = yield* asParty(id, key, 'desktopKey', 'walletKey')
        const { code, message } = reason === 'tampered' ? tampered() : declined
        return state.matches('open')
          ? yield* step(id, { type: 'pairing.refused', setback: { code, message } })
          : viewOf(id, state)
      }),
    })
  }),
)
