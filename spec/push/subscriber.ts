import { Effect } from 'effect'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { cidOfOperation, dataAfter, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { ownRelay } from '../relay/client.ts'
import { newWallet } from '../support/wallet.ts'
import { pushEndpoint } from './endpoint.ts'

export const status = (code: number) => () => new Response(null, { status: code })

/** Publishes a change of the DID by `signer`, behind its wallet's back. */
export async function changeDid(directory: string, did: string, signer, change) {
  const last = (await (await fetch(`${directory}/${did}/log`)).json()).at(-1)
  const data = dataAfter(last)
  const operation = await Effect.runPromise(
    signUpdate({ ...data, ...change(data) }, cidOfOperation(last), signer),
  )
  const response = await fetch(`${directory}/${did}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(operation),
  })
  if (!response.ok) throw new Error(await response.text())
  return cidOfOperation(operation).toString()
}

export const elsewhere = (host: string) => () => ({
  services: { atproto_pds: { type: 'AtprotoPersonalDataServer', endpoint: `https://${host}.test` } },
})

/** A relay in this process, a push service, and an owner who has subscribed. For `await using`. */
export async function subscribedOwner(settings = {}) {
  const [relay, service] = [await ownRelay({ settings }), pushEndpoint()]
  const { directory } = await relay.run(RelaySettings.useSync((it) => it))

  async function newOwner() {
    const [wallet, inbox] = [newWallet(), service.newTarget()]
    const identity = await wallet.create(relay.url, directory)
    const call = (use, from = wallet) => from.run(callAsDevice(identity, use))
    const subscribe = (payload, from = wallet) => call((client) => client.push.subscribe({ payload }), from)
    await subscribe(inbox.target)
    const { id, state } = await relay.account(identity.did)
    const relayKey = await relay.run(Keyring.use((keyring) => keyring.signer(state.context.keys.rotationKey)))
    const meddle = (change) => changeDid(directory, identity.did, relayKey, change)
    return { wallet, identity, did: identity.did, id, inbox, call, subscribe, relayKey, meddle }
  }

  return {
    ...(await newOwner()),
    relay,
    service,
    newOwner,
    async [Symbol.asyncDispose]() {
      service[Symbol.dispose]()
      await relay[Symbol.asyncDispose]()
    },
  }
}
