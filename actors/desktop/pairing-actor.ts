import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { isOver, type PairingEvent, type PairingState, pairingMachine } from '../../machines/pairing.ts'
import type { Owner, RepoHostEvent, RepoHostState } from '../../machines/repo-host.ts'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import type { PairingView } from '../../runtime/api/devices.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { type Channel, channelOf, tampered } from '../../runtime/pairing/channel.ts'
import { ticketHash, ticketOf } from '../../runtime/pairing/code.ts'
import { awaitStage, refusedBy } from '../../runtime/pairing/stages.ts'
import { attempt, type Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import type { Statement } from '../../runtime/store/database.ts'
import {
  Desktop,
  type DesktopServices,
  DesktopSettings,
  type OnDesktop,
  pause,
  persist,
} from './desktop-services.ts'
import { deviceSignerFor, offerFor } from './own-keys.ts'

type Broker = (
  call: (pairing: ProvisioningClient['pairing']) => Effect.Effect<PairingView, unknown>,
) => Effect.Effect<PairingView, Problem, DesktopServices>

const brokerFor = Effect.fnUntraced(function* (id: string): OnDesktop<Broker> {
  const [{ relay: address }, signer] = [yield* DesktopSettings, yield* deviceSignerFor(id)]
  const { url: endpoint } = yield* callRelay({ address }, (client) => client.open.describeRelay())
  return (call) => callRelay({ address, device: { signer, endpoint } }, (client) => call(client.pairing))
})

const channelFor = (id: string, walletKey = ''): Effect.Effect<Channel, Problem, DesktopSettings> =>
  Effect.flatMap(offerFor(id), ({ code, secretKey }) =>
    attempt(() => channelOf(code, 'desktop', secretKey, walletKey)),
  )

const exchangeKeys = Effect.fnUntraced(function* (
  _: PairingState,
  id: string,
  broker: Broker,
): OnDesktop<PairingEvent> {
  const [params, { code }, { name }] = [{ id }, yield* offerFor(id), yield* DesktopSettings]
  yield* broker((it) => it.offer({ params, payload: { ticketHash: ticketHash(ticketOf(code)) } }))
  const { live } = yield* Desktop
  Object.assign(live, { offered: id, trouble: undefined })
  const { ephemeralKey = '', claim = '' } = yield* awaitStage('claimed', (past) =>
    broker((it) => it.watch({ params, query: { past } })),
  )
  const channel = yield* channelFor(id, ephemeralKey)
  // Only somebody who has seen the code can have sealed this.
  const owner = yield* attempt(() => channel.open('claim', claim))
  const deviceKey = (yield* deviceSignerFor(id)).getPublicKey()
  yield* broker((it) => it.reply({ params, payload: { reply: channel.seal('reply', { deviceKey, name }) } }))
  return {
    type: 'keys.exchanged',
    notes: { ...owner, ephemeralKey, checkCode: channel.checkCode(owner.walletKey, deviceKey) },
  }
})

const awaitUser = Effect.fnUntraced(function* (
  { context }: PairingState,
  id: string,
  broker: Broker,
): OnDesktop<PairingEvent> {
  const { consent = '' } = yield* awaitStage('confirmed', (past) =>
    broker((it) => it.watch({ params: { id }, query: { past } })),
  )
  const channel = yield* channelFor(id, context.notes.ephemeralKey)
  const { deviceKey } = yield* attempt(() => channel.open('consent', consent))
  return deviceKey === (yield* deviceSignerFor(id)).getPublicKey()
    ? { type: 'user.confirmed', notes: {} }
    : yield* tampered()
})

const withBroker =
  (
    step: (
      state: PairingState,
      id: string,
      broker: Broker,
    ) => Effect.Effect<PairingEvent, Problem, DesktopServices>,
  ) =>
  (state: PairingState, id: string): Effect.Effect<PairingEvent, never, DesktopServices> =>
    persist(
      Effect.flatMap(brokerFor(id), (broker) =>
        Effect.catch(
          step(state, id, broker),
          refusedBy(broker((it) => it.refuse({ params: { id }, payload: { reason: 'tampered' } }))),
        ),
      ),
      2 * SECOND,
    )

export const desktopPairingActor: ActorDefinition<typeof pairingMachine, DesktopServices, Statement> = {
  machine: pairingMachine,
  migrations: [],
  work: {
    exchangeKeys: withBroker(exchangeKeys),
    awaitUser: withBroker(awaitUser),
    // The wallet's consent comes only after the relay has enrolled this desktop.
    enrol: () => Effect.succeed({ type: 'device.enrolled' }),
  },
  memory: () => undefined,
}

/** Runs one pairing to its end, for the repo host. */
export const pair = Effect.fnUntraced(function* ({
  context: { deviceId: id },
}: RepoHostState): OnDesktop<RepoHostEvent> {
  const desktop = yield* Desktop
  const pairings = yield* desktop.pairings
  if (!(yield* pairings.peek(id))) yield* pairings.create(id, { role: 'desktop', notes: {} })
  const state = yield* pairings.until(id, isOver)
  const { ephemeralKey: _, checkCode: __, ...owner } = state.context.notes
  desktop.live.notice = state.context.setback?.message
  if (state.matches('confirmed'))
    return { type: 'pairing.confirmed', owner: owner as Record<Exclude<keyof Owner, 'address'>, string> }
  // A relay that refuses every offer must not be asked without a pause.
  yield* pause(3, SECOND)
  return { type: 'offer.lapsed', deviceId: randomId() }
})
