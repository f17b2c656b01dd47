import { Effect } from 'effect'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { keepCode, walletPairingActor } from '../../actors/wallet/pairing-actor.ts'
import { WalletStore } from '../../actors/wallet/wallet-services.ts'
import { isOver } from '../../machines/pairing.ts'
import { host } from '../../runtime/host/host.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { eventually } from '../support/processes.ts'

const inWallet = ({ services }, work) => Effect.runPromise(Effect.provide(Effect.scoped(work), services))

const asDevice = (call) => Effect.flatMap(heldIdentity, (identity) => callAsDevice(identity, call))

const pairAndPromote = Effect.fnUntraced(function* (uri: string) {
  const code = parsePairingCode(uri)
  const id = yield* keepCode(code)
  const pairings = yield* host(walletPairingActor, (yield* WalletStore).actors)
  yield* pairings.create(id, { role: 'wallet', notes: {} })
  const exchanged = yield* pairings.until(id, (state) => !state.matches({ open: 'offered' }))
  if (exchanged.matches('open')) yield* pairings.send(id, { type: 'user.confirmed', notes: {} })
  const ended = yield* pairings.until(id, isOver)
  if (!ended.matches('confirmed')) throw new Error(`The pairing failed: ${ended.context.setback?.message}`)
  yield* asDevice((client) => client.devices.promote({ params: { id: code.deviceId } }))
})

/** Pairs an embedded wallet that holds an identity with a desktop, and waits until that one hosts. */
export async function enrol(wallet, desktop) {
  const offered = async () => {
    const { pairing } = await desktop.overview()
    return pairing?.ready && pairing.uri
  }
  await inWallet(wallet, pairAndPromote(await eventually(offered, 'a pairing code')))
  await eventually(async () => (await desktop.overview()).state === 'hosting', 'the promotion')
  await eventually(async () => (await modeOf(wallet)).phase === 'enrolled', 'the relay to hand over')
}

/** What the relay tells the wallet: its `phase`, and its `desktop` with that one's `tunnel`. */
export const modeOf = (wallet) =>
  inWallet(
    wallet,
    asDevice((client) => client.devices.mode()),
  )
