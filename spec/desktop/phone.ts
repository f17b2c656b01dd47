import { Effect, Logger } from 'effect'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { decline, keepCode, walletPairingActor } from '../../actors/wallet/pairing-actor.ts'
import { proveRoot } from '../../actors/wallet/root-proof.ts'
import { deviceSigner } from '../../actors/wallet/wallet-keys.ts'
import { WalletStore } from '../../actors/wallet/wallet-services.ts'
import { isOver } from '../../machines/pairing.ts'
import { host } from '../../runtime/host/host.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { embeddedWallet } from '../onboarding/embedded-wallet.ts'
import { eventually } from '../support/processes.ts'

export const pairing = Effect.fnUntraced(function* (uri: string, agrees) {
  const id = yield* keepCode(parsePairingCode(uri))
  const store = { ...(yield* WalletStore).actors, working: () => Effect.succeed([]) }
  const pairings = yield* host(walletPairingActor, store)
  if (!(yield* pairings.peek(id))) yield* pairings.create(id, { role: 'wallet', notes: {} })
  const exchanged = yield* pairings.until(id, (state) => !state.matches({ open: 'offered' }))
  if (exchanged.matches('open')) {
    if (!(yield* Effect.promise(async () => agrees(exchanged.context.notes))))
      return yield* Effect.as(decline(id), exchanged.context.notes)
    yield* pairings.send(id, { type: 'user.confirmed', notes: {} })
  }
  const { notes, setback } = (yield* pairings.until(id, isOver)).context
  return setback ? yield* Effect.fail(Object.assign(new Error(), setback)) : notes
}, Effect.scoped)

/** A new identity, with the wallet's actors in this process. What fails rejects with a `code` and a `message`. */
export async function phoneAt(relay: string, directory: string) {
  const wallet = embeddedWallet(relay, directory)
  const created = await wallet.run()
  const run = (effect) => Effect.runPromise(Effect.provide(effect, [wallet.services, Logger.layer([])]))
  const identity = await run(heldIdentity)
  const call = (use) => run(callAsDevice(identity, use))
  const device = (id: string) => call((client) => client.devices.status({ params: { id } }))
  const startPromotion = (id: string) => call((client) => client.devices.promote({ params: { id } }))
  const rootProof = (act) => run(proveRoot(identity, act))
  return {
    ...created,
    run,
    call,
    device,
    startPromotion,
    rootProof,
    signer: await run(deviceSigner),
    status: () => call((client) => client.account.status()),
    /** `agrees` is the user, who is shown the desktop's name, key and check code. */
    pair: (uri: string, agrees = (_shown): unknown => true) => run(pairing(uri, agrees)),
    async promote(id: string) {
      await startPromotion(id)
      await eventually(async () => (await device(id)).duty === 'host', 'the promotion')
    },
    async unenroll(id: string) {
      const headers = { authorization: await rootProof(`revoke ${id}`) }
      const response = await fetch(`${relay}/v1/devices/${id}`, { method: 'DELETE', headers })
      if (!response.ok) throw Object.assign(new Error(), (await response.json()).error)
    },
    readFrom: (from: string, ttlSeconds = 0) =>
      call((client) => client.devices.setMode({ payload: { reads: { from, ttlSeconds } } })),
  }
}
