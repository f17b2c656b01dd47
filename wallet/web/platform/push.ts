import { p256 } from '@noble/curves/nist.js'
import { base64urlnopad } from '@scure/base'
import { Effect } from 'effect'
import { heldIdentity } from '../../../actors/wallet/identity.ts'
import { callAsDevice } from '../../../actors/wallet/own-relay.ts'
import type { WalletServices } from '../../../actors/wallet/wallet-services.ts'
import { invalid, messageOf, type Problem } from '../../../runtime/problem.ts'
import { walletStore } from './storage.ts'

type Done = Effect.Effect<void, Problem, WalletServices>

export const hasPush = (): boolean => 'PushManager' in globalThis && 'serviceWorker' in navigator

const browser = <A>(use: (manager: PushManager) => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.tryPromise({
    try: async () => use((await navigator.serviceWorker.ready).pushManager),
    catch: (error) =>
      invalid(
        `This browser would not set up alerts: ${messageOf(error)} Allow notifications for the wallet, and try again.`,
      ),
  })

/** The relay that sends the alerts, if they are on. */
export const pushRelay: Effect.Effect<string | undefined, Problem> = walletStore.read('web/push')

export const subscribe: Done = Effect.gen(function* () {
  const privateKey = yield* walletStore.keep('web/vapid', base64urlnopad.encode(p256.utils.randomSecretKey()))
  const applicationServerKey = p256.getPublicKey(
    base64urlnopad.decode(privateKey),
    false,
  ) as Uint8Array<ArrayBuffer>
  const { endpoint = '', keys: { p256dh = '', auth = '' } = {} } = (yield* browser((manager) =>
    manager.subscribe({ userVisibleOnly: true, applicationServerKey }),
  )).toJSON()
  const payload = {
    endpoint,
    keys: { p256dh, auth },
    vapid: { privateKey, publicKey: base64urlnopad.encode(applicationServerKey) },
  }
  const identity = yield* heldIdentity
  yield* callAsDevice(identity, (client) => client.push.subscribe({ payload }))
  yield* walletStore.write('web/push', identity.endpoint)
})

/** Ending the browser's subscription silences a desktop too, and a relay that will not listen. */
export const unsubscribe: Done = Effect.gen(function* () {
  yield* browser(async (manager) => (await manager.getSubscription())?.unsubscribe())
  yield* walletStore.write('web/push', undefined)
  yield* Effect.ignore(
    Effect.flatMap(heldIdentity, (identity) => callAsDevice(identity, (client) => client.push.unsubscribe())),
  )
})

/** Alerts follow the account to a new relay. */
export const followMove: Done = Effect.flatMap(
  Effect.all([pushRelay, heldIdentity]),
  ([relay, { endpoint, kind }]) =>
    relay && relay !== endpoint && kind === 'holdfast' ? subscribe : Effect.void,
)
