import { bytesToHex, hexToBytes, randomBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { type PairingEvent, type PairingState, pairingMachine } from '../../machines/pairing.ts'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import type { PairingView } from '../../runtime/api/devices.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { type Channel, channelOf, exchangeKeyOf } from '../../runtime/pairing/channel.ts'
import {
  formatPairingCode,
  type PairingCode,
  parsePairingCode,
  ticketHash,
  ticketOf,
} from '../../runtime/pairing/code.ts'
import { awaitStage, refusedBy, stillOn } from '../../runtime/pairing/stages.ts'
import { attempt, invalid, type Problem, unavailable } from '../../runtime/problem.ts'
import { heldIdentity, type Identity } from './identity.ts'
import { addToNote } from './notes.ts'
import { callAsDevice } from './own-relay.ts'
import { proveRoot } from './root-proof.ts'
import { deviceSigner } from './wallet-keys.ts'
import { type InWallet, type WalletServices, WalletStore } from './wallet-services.ts'

const DESKTOP_PATIENCE = 30 * SECOND

/** Keeps a code where no context holds it. Gives its pairing's id, which differs for any other spelling of the keys. */
export const keepCode = Effect.fnUntraced(function* (code: PairingCode): InWallet<string> {
  const { relay, endpoint } = yield* heldIdentity
  const ours = [relay, endpoint].includes(code.relay) || (isLoopback(code.relay) && isLoopback(relay))
  if (!ours)
    return yield* invalid(
      `That desktop is set up for the relay ${code.relay}, and yours is ${endpoint}.`,
      'InvalidPairingCode',
    )
  const id = ticketHash(ticketOf(code)).slice(0, 32)
  yield* (yield* WalletStore).keep(
    `pairing/${id}`,
    `${bytesToHex(randomBytes(32))} ${formatPairingCode(code)}`,
  )
  return id
})

interface Underway {
  readonly identity: Identity
  readonly code: PairingCode
  readonly ephemeralKey: string
  readonly channel: Channel
  broker(
    call: (
      pairing: ProvisioningClient['pairing'],
      params: { id: string },
    ) => Effect.Effect<PairingView, unknown>,
  ): Effect.Effect<PairingView, Problem, WalletServices>
}

const underway = Effect.fnUntraced(function* (id: string): InWallet<Underway> {
  const identity = yield* heldIdentity
  const [secret = '', uri = ''] = (yield* (yield* WalletStore).read(`pairing/${id}`))?.split(' ') ?? []
  const [code, secretKey] = [yield* attempt(() => parsePairingCode(uri)), hexToBytes(secret)]
  const ephemeralKey = base64urlnopad.encode(exchangeKeyOf(secretKey))
  const channel = yield* attempt(() => channelOf(code, 'wallet', secretKey, ephemeralKey))
  return {
    identity,
    code,
    ephemeralKey,
    channel,
    broker: (call) => callAsDevice(identity, (client) => call(client.pairing, { id: code.deviceId })),
  }
})

const exchangeKeys = Effect.fnUntraced(function* (
  _: PairingState,
  { identity, code, ephemeralKey, channel, broker }: Underway,
): InWallet<PairingEvent> {
  const { did, rootKey, directory, endpoint, relay: address } = identity
  const { tunnelKey } = yield* callRelay({ address }, (client) => client.open.describeRelay())
  const { handle } = yield* callAsDevice(identity, (client) => client.account.status())
  const walletKey = (yield* deviceSigner).getPublicKey()
  const claim = channel.seal('claim', { did, handle, rootKey, walletKey, directory, endpoint, tunnelKey })
  yield* Effect.flatMap(
    broker((it, params) => it.claim({ params, payload: { token: ticketOf(code), ephemeralKey, claim } })),
    stillOn,
  )
  const { reply = '' } = yield* Effect.timeoutOrElse(
    awaitStage('keysExchanged', (past) => broker((it, params) => it.watch({ params, query: { past } }))),
    {
      duration: DESKTOP_PATIENCE,
      orElse: () =>
        unavailable('The desktop does not answer. See that it is running, and try again.', 'DesktopSilent'),
    },
  )
  const { deviceKey, name } = yield* attempt(() => channel.open('reply', reply))
  return {
    type: 'keys.exchanged',
    notes: { deviceId: code.deviceId, deviceKey, name, checkCode: channel.checkCode(walletKey, deviceKey) },
  }
})

const enrol = Effect.fnUntraced(function* (
  { context }: PairingState,
  { identity, channel, broker }: Underway,
): InWallet<PairingEvent> {
  const { deviceKey = '', name = '' } = context.notes
  const rootProof = yield* proveRoot(identity, acts.enrol(deviceKey, 'desktop'))
  yield* addToNote('pairedKeys', deviceKey)
  const payload = {
    consent: channel.seal('consent', { deviceKey }),
    deviceKey,
    name: [...name].slice(0, 64).join(''),
    rootProof,
  }
  const { stage } = yield* Effect.flatMap(
    broker((it, params) => it.confirm({ params, payload })),
    stillOn,
  )
  return stage === 'confirmed'
    ? { type: 'device.enrolled' }
    : yield* unavailable('The relay did not enrol the desktop.', 'RelayUnavailable')
})

const refuse = (
  { broker }: Underway,
  reason: 'declined' | 'tampered',
): Effect.Effect<PairingView, Problem, WalletServices> =>
  broker((it, params) => it.refuse({ params, payload: { reason } }))

/** Tells the desktop that the user said no, so that it shows a new code at once. */
export const decline = (id: string): Effect.Effect<void, never, WalletServices> =>
  Effect.ignore(Effect.flatMap(underway(id), (pairing) => refuse(pairing, 'declined')))

const asWork =
  (step: (state: PairingState, pairing: Underway) => Effect.Effect<PairingEvent, Problem, WalletServices>) =>
  (state: PairingState, id: string): Effect.Effect<PairingEvent, Problem, WalletServices> =>
    Effect.flatMap(underway(id), (pairing) =>
      Effect.catchIf(
        step(state, pairing),
        // A desktop shows its code before the relay has it, so a code that is unknown now may work later.
        ({ code }) => code !== 'PairingUnknown',
        refusedBy(refuse(pairing, 'tampered')),
      ),
    )

export const walletPairingActor: ActorDefinition<typeof pairingMachine, WalletServices, unknown> = {
  machine: pairingMachine,
  migrations: [],
  // Here the user is at hand, and answers by an event.
  work: { exchangeKeys: asWork(exchangeKeys), awaitUser: () => Effect.never, enrol: asWork(enrol) },
  memory: () => undefined,
}
