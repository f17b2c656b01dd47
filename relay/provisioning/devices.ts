import { Effect, Layer } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import type { Account } from '../../actors/relay/accounts.ts'
import { signPending } from '../../actors/relay/desktop-commit.ts'
import { finishPromotion, removeDevice, startPromotion } from '../../actors/relay/desktop-duty.ts'
import { type DesktopLines, lineReport } from '../../actors/relay/desktop-lines.ts'
import { type Device, Devices } from '../../actors/relay/devices.ts'
import { PairingBroker } from '../../actors/relay/pairing-broker.ts'
import { revocationReceipt, revokeAgain } from '../../actors/relay/revocations.ts'
import { phaseOf } from '../../machines/account.ts'
import { isRevoked } from '../../machines/device.ts'
import { setDesktopReadTtl } from '../../runtime/accounts/account-rows.ts'
import { checkRootProof, newChallenge } from '../../runtime/accounts/root-challenges.ts'
import { RequestKey } from '../../runtime/api/device-signature.ts'
import type { Device as DeviceView } from '../../runtime/api/devices.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { MasterKey } from '../../runtime/keys/master-key.ts'
import { forbidden, Problem } from '../../runtime/problem.ts'
import { transact } from '../../runtime/store/database.ts'
import { TunnelEntrances } from '../tunnel/entrances.ts'
import { accountOf, caller, callingDevice, callingWallet } from './caller.ts'

export const deviceView = (
  { id: owner, state: account }: Account,
  { id, name, publicKey, state }: Device,
): Effect.Effect<DeviceView, Problem, DesktopLines | MasterKey> =>
  Effect.map(
    Effect.all([state.context.role === 'desktop' ? lineReport(owner, id) : Effect.undefined, MasterKey]),
    ([line, master]) => {
      const { role, lastSeenAt } = state.context
      const { desktop, successor } = account.context
      const holds = desktop === id || successor === id
      const duty = desktop === id && account.hasTag('authority:desktop') ? 'host' : 'promoting'
      return {
        id,
        name,
        publicKey,
        role,
        state: state.value === 'revoking' ? 'revoked' : state.value,
        lastSeenAt: lastSeenAt === null ? null : new Date(lastSeenAt).toISOString(),
        duty: holds ? duty : 'none',
        tunnel: line?.transport ?? null,
        trouble: line?.verdict === 'alarmed' || line?.verdict === 'ahead' ? line.verdict : null,
        progress: (holds && duty === 'promoting' && line?.progress) || null,
        ...(isRevoked(state) && { revocation: revocationReceipt(master, { id, publicKey }) }),
      }
    },
  )

/** With `account`, only one of its own: another's looks like none. */
export const deviceNamed = (id: string, account?: string): Effect.Effect<Device, Problem, Devices> =>
  Effect.flatMap(
    Devices.use((devices) => devices.get(id)),
    (device) =>
      device && (account ?? device.account) === device.account
        ? Effect.succeed(device)
        : new Problem({ status: 404, code: 'NotFound', message: `There is no device ${id}.` }),
  )

const statusOf = Effect.fnUntraced(function* (asking: Device, id: string) {
  const account = yield* accountOf(asking)
  return {
    ...(yield* deviceView(account, yield* deviceNamed(id, account.id))),
    phase: phaseOf(account.state),
  }
})

const modeOf = Effect.fnUntraced(function* (asking: Device) {
  const account = yield* accountOf(asking)
  const { state, desktopReadTtl } = account
  const { desktop } = state.context
  return {
    mode: state.hasTag('authority:desktop') ? ('proxy' as const) : ('hosted-pds' as const),
    phase: phaseOf(state),
    desktop: desktop === null ? null : yield* deviceView(account, yield* deviceNamed(desktop)),
    reads: {
      from: desktopReadTtl === null ? ('relay' as const) : ('desktop' as const),
      ttlSeconds: desktopReadTtl ?? 0,
    },
  }
})

const devices = HttpApiBuilder.group(ProvisioningApi, 'devices', (handlers) =>
  handlers.handleAll({
    status: ({ params }) => Effect.flatMap(callingDevice, (asking) => statusOf(asking, params.id)),

    promote: Effect.fnUntraced(function* ({ params: { id } }) {
      const asking = yield* callingDevice
      const account = yield* accountOf(asking)
      if (asking.state.context.role === 'phone')
        yield* startPromotion(account, yield* deviceNamed(id, account.id))
      else
        yield* asking.id === id
          ? finishPromotion(account, id)
          : forbidden('A desktop cannot promote another.')
      return yield* statusOf(asking, id)
    }),

    mode: () => Effect.flatMap(callingDevice, modeOf),

    setMode: Effect.fnUntraced(function* ({ payload: { reads } }) {
      const wallet = yield* callingWallet
      yield* transact(setDesktopReadTtl(wallet.account, reads.from === 'desktop' ? reads.ttlSeconds : null))
      return yield* modeOf(wallet)
    }),

    inviteIroh: Effect.fnUntraced(function* () {
      if ((yield* callingDevice).state.context.role !== 'desktop')
        return yield* forbidden('Only a desktop has a tunnel.')
      return yield* (yield* TunnelEntrances).iroh
    }),

    signCommit: ({ payload }) =>
      Effect.flatMap(callingDevice, (desktop) =>
        Effect.map(signPending(desktop, payload.commit), (signature) => ({ signature })),
      ),
  }),
)

const root = HttpApiBuilder.group(ProvisioningApi, 'root', (handlers) =>
  handlers.handleAll({
    challenge: () => Effect.map(newChallenge, (challenge) => ({ challenge })),
    removeDevice: Effect.fnUntraced(function* ({ params: { id }, headers: { authorization = '' } }) {
      const device = yield* deviceNamed(id)
      yield* checkRootProof(authorization, (yield* accountOf(device)).did, acts.revoke(id))
      yield* removeDevice(device)
    }),
    repeatRevocation: ({ params, payload }) =>
      Effect.flatMap(deviceNamed(params.id), (device) => revokeAgain(device, payload.revocation)),
  }),
)

const brokered = <A, E, R>(
  use: (broker: PairingBroker['Service'], key: string) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R | PairingBroker | RequestKey> =>
  RequestKey.use((key) => PairingBroker.use((broker) => use(broker, key)))

const pairing = HttpApiBuilder.group(ProvisioningApi, 'pairing', (handlers) =>
  handlers.handleAll({
    offer: ({ params, payload }) =>
      brokered((broker, key) => broker.offer(params.id, key, payload.ticketHash)),
    claim: ({ params, payload }) =>
      Effect.flatMap(Effect.tap(callingWallet, accountOf), (wallet) =>
        brokered((broker, key) => broker.claim(params.id, key, wallet, payload)),
      ),
    watch: ({ params, query }) => brokered((broker, key) => broker.watch(params.id, key, query.past)),
    reply: ({ params, payload }) => brokered((broker, key) => broker.reply(params.id, key, payload.reply)),
    refuse: ({ params, payload }) => brokered((broker, key) => broker.refuse(params.id, key, payload.reason)),
    confirm: Effect.fnUntraced(function* ({ params, payload }) {
      yield* checkRootProof(payload.rootProof, (yield* caller).did, acts.enrol(payload.deviceKey, 'desktop'))
      return yield* brokered((broker, key) => broker.confirm(params.id, key, payload))
    }),
  }),
)

export const deviceHandlers = Layer.mergeAll(devices, root, pairing)
