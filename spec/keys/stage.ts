// A directory that can be made to fail or lie, relays whose keys a test can borrow, and owners with whole wallets.
import { afterAll, afterEach, expect } from 'bun:test'
import { Clock, Effect, Layer } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { signerOfRoot } from '../../actors/wallet/wallet-keys.ts'
import { openWatch } from '../../actors/wallet/watch-actor.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { cidOfOperation, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { newSecretKey, portableSigner } from '../../runtime/keys/signer.ts'
import { all, sql } from '../../runtime/store/database.ts'
import { outboxOf } from '../mail/inbox.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { proxyTo } from '../onboarding/proxy.ts'
import { client, exportedKeys, ok, signedIn } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { newWallet } from '../support/wallet.ts'

const realTime = Layer.succeed(Clock.Clock, Effect.runSync(Effect.clockWith(Effect.succeed)))

export const stranger = () => portableSigner('p256', newSecretKey('p256'))

export const done = (state) => {
  expect(state.context.setback).toBeNull()
  expect(state.value).toBe('done')
  return state
}

export const appAt = async (url: string, did: string, password = PASSWORD) =>
  signedIn(url, await ok(client(url).post('server.createSession', { identifier: did, password })))

/** The code in the last letter to an address that has one. */
export const codeFor = async (relay, address: string) =>
  (await outboxOf(relay))
    .filter(({ to }) => JSON.stringify(to).includes(`"${address}"`))
    .flatMap(({ text }) => text.match(/\b[A-Z2-7]{5}-[A-Z2-7]{5}\b/) ?? [])
    .at(-1)

/** What a host does to take an identity: its own key alone, and its own address. */
export const takeover = (data, thief = stranger().getPublicKey()) => ({
  ...data,
  rotationKeys: [thief],
  verificationMethods: { atproto: thief },
  services: { atproto_pds: { type: 'AtprotoPersonalDataServer', endpoint: 'http://localhost:1' } },
})

export const renamed = (handle: string) => (data) => ({ ...data, alsoKnownAs: [`at://${handle}`] })

/** For the tests of a file. The directory is itself again after each. */
export async function stageForFile() {
  const ledger = await directoryInProcess()
  const front = proxyTo(ledger.url)
  const [plc, truth, relays] = [front.url, directoryAt(ledger.url), []]
  const mend = () => {
    front.intercept = (_, forward) => forward()
  }
  afterEach(mend)
  afterAll(async () => {
    await Promise.all(relays.map((relay) => relay.stop()))
    front[Symbol.dispose]()
    await ledger.stop()
  })

  /** On the real clock, which a desktop's tunnel needs, unless `layer` is another. */
  async function newRelay(options = {}) {
    relays.push(await relayInProcess(plc, { layer: realTime, ...options }))
    return relays.at(-1)
  }
  const usual = await newRelay()

  /** Acts on a DID from outside any wallet. */
  function outsider(did: string, relay = usual) {
    const log = () => Effect.runPromise(truth.log(did))
    const account = () => relay.run(Accounts.use((accounts) => accounts.find(did)))
    const relayKey = async (which: 'signingKey' | 'rotationKey') => {
      const { keys } = (await account()).state.context
      return relay.run(Keyring.use((keyring) => keyring.signer(keys[which])))
    }
    /** Submits an operation, and gives its CID. */
    async function signed(signer, change, prev?: string) {
      const { data, head } = await log()
      const operation = await Effect.runPromise(signUpdate(change(data), prev ?? head, signer))
      await Effect.runPromise(truth.submit(did, operation))
      return cidOfOperation(operation)
    }
    return {
      log,
      account,
      relayKey,
      signed,
      data: async () => (await log()).data,
      byRelay: async (change) => signed(await relayKey('rotationKey'), change),
      /** The keys whose private halves the relay has for the account. */
      keysHeld: async () =>
        (
          await relay.run(
            all(sql`SELECT public_key AS key FROM relay_keys WHERE account = ${(await account()).id}`),
          )
        )
          .map(({ key }) => key)
          .sort(),
      /** The directory gives `change` of the DID's log from now on, and a 404 for nothing. */
      logIs(change) {
        front.intercept = async (name, forward) => {
          if (!decodeURIComponent(name).endsWith(`${did}/log/audit`)) return forward()
          const entries = change(await (await forward()).json())
          return entries ? Response.json(entries) : new Response('{}', { status: 404 })
        }
      },
    }
  }

  /** `dials` is where the wallet reaches the relay, if that is through a proxy. */
  async function newOwner({ relay = usual, dials = relay.url } = {}) {
    const wallet = newWallet()
    const identity = await wallet.create(dials, plc)
    const [app, outside] = [await appAt(relay.url, identity.did), outsider(identity.did, relay)]
    return {
      ...identity,
      ...outside,
      ...controlsOf(wallet),
      wallet,
      app,
      /** The keys of the records in the relay's CAR, which must verify under the key that the DID names. */
      verified: async (from = app) => exportedKeys(from, (await outside.data()).verificationMethods.atproto),
    }
  }

  return { plc, front, mend, relay: usual, newRelay, newOwner, outsider }
}

export function controlsOf(wallet) {
  const attempt = (kind: string, subject?: string, fate?) =>
    wallet.ceremony(keyChangeActor, { kind, subject }, fate)
  const watching = (use, mayUndo = false, fate?) => wallet.run(Effect.flatMap(openWatch(mayUndo), use), fate)
  return {
    attempt,
    change: async (kind: string, subject?: string) => done(await attempt(kind, subject)),
    look: () => watching((watch) => watch.look),
    preview: (cid: string) => watching((watch) => watch.preview(cid)),
    undo: (cid: string, fate?) => watching((watch) => watch.undo(cid), true, fate),
    status: () => wallet.run(Effect.flatMap(heldIdentity, relayStatus)),
    root: () => wallet.run(Effect.flatMap(heldIdentity, ({ rootKey }) => signerOfRoot(rootKey))),
    asDevice: (use) => wallet.run(Effect.flatMap(heldIdentity, (identity) => callAsDevice(identity, use))),
  }
}

/** The log as it will look in so many hours. A directory's dates are not signed. */
export const agedBy = (hours: number) => (entries) =>
  entries.map((entry) => ({
    ...entry,
    createdAt: new Date(Date.parse(entry.createdAt) - hours * 3_600_000).toISOString(),
  }))
