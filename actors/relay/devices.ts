import { Clock, Context, Effect, Layer } from 'effect'
import {
  type DeviceEvent,
  type DeviceRole,
  type DeviceState,
  deviceMachine,
  isRevoked,
} from '../../machines/device.ts'
import { type DeviceRow, deviceById, deviceByKey, devicesOf } from '../../runtime/accounts/device-rows.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { withErrands } from '../../runtime/host/errands.ts'
import { host } from '../../runtime/host/host.ts'
import { type Problem, unauthenticated } from '../../runtime/problem.ts'
import { unsubscribe } from '../../runtime/push/subscriptions.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { Database, type Statement } from '../../runtime/store/database.ts'
import { type Accounts, inform } from './accounts.ts'

export interface Device extends DeviceRow {
  readonly state: DeviceState
}

export const deviceActor: ActorDefinition<typeof deviceMachine, Accounts | Database, Statement> = {
  machine: deviceMachine,
  migrations: [],
  work: {
    releaseDuty: Effect.fnUntraced(function* (_, desktop) {
      yield* unsubscribe(desktop)
      const row = yield* deviceById(desktop)
      if (row) yield* inform(row.account, { type: 'desktop.removed', desktop })
      return { type: 'duty.released' } as const
    }),
  },
  memory: () => undefined,
}

export class Devices extends Context.Service<
  Devices,
  {
    /** Trusts a device that needs no pairing, as an account's first one does. */
    enrol(id: string, role: DeviceRole): Effect.Effect<void, Problem>
    /** The device that a key belongs to, if its machine lets it be seen. */
    authenticate(publicKey: string): Effect.Effect<Device, Problem>
    get(id: string): Effect.Effect<Device | undefined, Problem>
    send(id: string, event: DeviceEvent): Effect.Effect<DeviceState, Problem>
    /** Succeeds once its key has stopped counting, and it holds nothing for its account. */
    revoke(id: string): Effect.Effect<void, Problem>
    list(account: string): Effect.Effect<Device[], Problem>
  }
>()('holdfast/Devices') {}

const unknownDevice = (): Problem => unauthenticated('This relay does not know this device.', 'UnknownDevice')

export const devicesLayer: Layer.Layer<Devices, Problem, Accounts | Database> = Layer.effect(
  Devices,
  Effect.gen(function* () {
    const provide = Effect.provideService(Database, yield* Database)
    const actors = yield* host(deviceActor, yield* sqlActorStore)

    const devices: Devices['Service'] = withErrands(Devices, ['enrol', 'send', 'revoke'], {
      enrol: (id, role) =>
        Clock.currentTimeMillis.pipe(
          Effect.flatMap((at) =>
            actors.create(id, { role }, { events: [{ type: 'pairing.confirmed', at }] }),
          ),
          Effect.asVoid,
          Effect.catchIf(
            ({ code }) => code === 'ActorChanged',
            () => Effect.void,
          ),
        ),

      authenticate: Effect.fnUntraced(function* (publicKey) {
        const row = yield* provide(deviceByKey(publicKey))
        if (!row) return yield* unknownDevice()
        const state = yield* Effect.mapError(
          devices.send(row.id, { type: 'device.seen', at: yield* Clock.currentTimeMillis }),
          (problem) => {
            if (problem.code === 'NotFound') return unknownDevice()
            if (problem.code !== 'EventRefused') return problem
            return unauthenticated(
              'This device has been revoked, or its pairing was not confirmed.',
              'UntrustedDevice',
            )
          },
        )
        return { ...row, state }
      }),

      get: Effect.fnUntraced(function* (id) {
        const [row, state] = [yield* provide(deviceById(id)), yield* actors.peek(id)]
        return row && state && { ...row, state }
      }),

      send: (id, event) => actors.send(id, event),

      revoke: (id) =>
        actors
          .turn(id, ({ state, send }) => (isRevoked(state) ? Effect.void : send({ type: 'device.revoked' })))
          .pipe(Effect.andThen(actors.settled(id)), Effect.asVoid),

      list: Effect.fnUntraced(function* (account) {
        const found: Device[] = []
        for (const row of yield* provide(devicesOf(account))) {
          const state = yield* actors.peek(row.id)
          if (state) found.push({ ...row, state })
        }
        return found
      }),
    })
    return devices
  }),
)
