// A relay and a directory in this process, each behind a proxy, and wallets whose clocks follow the relay's.
import { afterAll, beforeAll, expect } from 'bun:test'
import { Clock, Duration, Effect, Layer } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { transferActor } from '../../actors/wallet/transfer-actor.ts'
import { signerOfRoot } from '../../actors/wallet/wallet-keys.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { verifySignature } from '../../runtime/keys/did-key.ts'
import { newTransferCode } from '../../runtime/pairing/committed-channel.ts'
import { all } from '../../runtime/store/database.ts'
import { codeIn, outboxOf } from '../mail/inbox.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { dropRequest, proxyTo } from '../onboarding/proxy.ts'
import { client, ok, signedIn } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { freePorts } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'

export const passOn = (_name, forward) => forward()

/** For `await using`. `front` stands before the relay, and `plc` between the wallets and the directory. */
export async function newStage(settings = {}) {
  const [directory, port] = [await directoryInProcess(), freePorts()]
  const [front, plc] = [proxyTo(`http://127.0.0.1:${port}`), proxyTo(directory.url)]
  let relay = await relayInProcess(directory.url, { port, settings: { url: front.url, ...settings } })
  let now = await relay.time()
  const clock = Layer.effect(
    Clock.Clock,
    Effect.clockWith((real) =>
      Effect.succeed(
        Object.create(real, {
          currentTimeMillisUnsafe: { value: () => now },
          currentTimeMillis: { value: Effect.sync(() => now) },
          // The pause between a transfer's looks at the relay is cut short.
          sleep: {
            value: (span) => real.sleep(Duration.toMillis(span) === 400 ? Duration.millis(40) : span),
          },
        }),
      ),
    ),
  )
  const log = (did: string) => Effect.runPromise(directoryAt(directory.url).log(did))
  const stage = {
    front,
    plc,
    url: front.url,
    folder: relay.folder,
    now: () => now,
    log,
    rootOf: async (did: string) => (await log(did)).data.rotationKeys[0],
    run: (effect) => relay.run(effect),
    rows: (query) => relay.run(all(query)),
    wallet: (answers = {}) => newWallet(answers, clock),
    /** A new identity, with its shares as they were made. */
    async owner() {
      const wallet = stage.wallet()
      const identity = await wallet.create(front.url, plc.url)
      const signIn = async (password = PASSWORD) =>
        signedIn(
          front.url,
          await ok(client(front.url).post('server.createSession', { identifier: identity.did, password })),
        )
      const letters = async () => (await outboxOf(relay)).filter(({ to }) => to[0].address === identity.email)
      const code = async () => codeIn((await letters()).findLast(({ text }) => /^\w{5}-\w{5}$/m.test(text)))
      return { ...identity, ...(await wallet.shares()), wallet, signIn, letters, code }
    },
    /** Moves every clock but the directory's. The relay is down meanwhile, so its chores run once. */
    async later(ms: number) {
      relay = await relay.restart(ms)
      now += ms
    },
    async advance(ms: number) {
      await relay.advance(ms)
      now += ms
    },
    relayIs(state: 'dead' | 'back') {
      front.intercept = state === 'dead' ? dropRequest : passOn
    },
    async [Symbol.asyncDispose]() {
      for (const proxy of [front, plc]) proxy[Symbol.dispose]()
      await relay.stop()
      await directory.stop()
    },
  }
  return stage
}

export function stageForFile(settings = {}) {
  const stage = {} as Awaited<ReturnType<typeof newStage>>
  beforeAll(async () => void Object.assign(stage, await newStage(settings)))
  afterAll(() => stage[Symbol.asyncDispose]())
  return stage
}

export const statusOf = (wallet) => wallet.run(Effect.flatMap(heldIdentity, relayStatus))

/** The code of the problem that a call ends with. */
export const refusalOf = (call: Promise<unknown>) =>
  call.then(
    () => 'none',
    ({ code }) => code,
  )

/** Runs or resumes a recovery, as a user who reads the owner's mail unless `code` says what to type. */
export function recover(
  wallet,
  owner,
  { usesEscrow = false, code = owner.code, choices = {}, ...fate } = {},
) {
  let typed = false
  const enter = async () => {
    wallet.answers.emailCode = typed ? undefined : await code()
    typed = true
    return wallet.answers.emailCode && { type: 'code.entered' }
  }
  const input = { identifier: owner.did, directory: owner.directory, usesEscrow, ...choices }
  return wallet.ceremony(recoveryActor, input, { on: { 'needs:emailCode': enter }, ...fate })
}

/** Whether the wallet can sign with the key that is on top of the DID. */
export async function holdsWorkingRoot(stage, wallet, did: string) {
  const [root, message] = [await stage.rootOf(did), Uint8Array.of(1)]
  const signature = Effect.flatMap(signerOfRoot(root), (signer) => signer.sign(message))
  return wallet.run(signature).then(
    (bytes) => verifySignature(root, message, bytes),
    () => false,
  )
}

/** The wallet holds the root key, and is the only wallet that the relay trusts. */
export async function expectInCharge(stage, wallet, did: string) {
  expect(await holdsWorkingRoot(stage, wallet, did)).toBe(true)
  const { devices } = await statusOf(wallet)
  const phones = devices.filter(({ role, state }) => role === 'phone' && state !== 'revoked')
  expect(phones.map(({ name }) => name)).toEqual([wallet.name])
}

/** The two ends of a transfer. Each runs or resumes its side, and the user types what the receiver shows. */
export function transferBetween(stage, owner, receiver, { cargo = 'wallet', rootKey = owner.rootKey } = {}) {
  const code = newTransferCode()
  const seen = () => receiver.transitions.findLast(({ context }) => context.code === code)
  const shown = async (what: (state) => unknown) => {
    for (let looks = 0; looks < 5000; looks++, await Bun.sleep(10))
      if (seen() && what(seen())) return what(seen())
  }
  const digits = async () => (await shown(({ context }) => context.checkCode)).replace(' ', '')
  const typing = async () => ({ type: 'code.typed', digits: await digits() })
  return {
    code,
    digits,
    opened: () => shown(({ states }) => !states.join().includes('opening')),
    receive: (fate = {}) =>
      receiver.ceremony(transferActor, { role: 'receiver', code, relay: stage.url }, fate),
    send: (fate = {}) =>
      owner.wallet.ceremony(
        transferActor,
        { role: 'sender', code, relay: stage.url, cargo, rootKey, did: owner.did },
        { on: { 'needs:typing': typing }, ...fate },
      ),
  }
}

/** Runs both ends at once, and gives the sender's state and the receiver's. */
export const both = (transfer, sendersFate = {}) =>
  Promise.all([transfer.opened().then(() => transfer.send(sendersFate)), transfer.receive()])
