import { join } from 'node:path'
import { Effect, Layer, Redacted } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { TestClock } from 'effect/testing'
import { ONBOARDING_ID as ID, onboardingActor } from '../../actors/wallet/onboarding-actor.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { CloudShareOutlet, KeyWrap, SignUpSecrets, WalletStore } from '../../actors/wallet/wallet-services.ts'
import { Inspector } from '../../runtime/host/actor.ts'
import { host } from '../../runtime/host/host.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { walletSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { scratch } from '../support/processes.ts'

export const PASSWORD = 'a password for the apps'

let count = 0

/** The onboarding actor in this process, with a wrap that costs nothing. Each `run` is a fresh host. */
export function embeddedWallet(relay: string, directory: string, time = async () => Date.now()) {
  const name = `embedded${++count}`
  const database = sqliteLayer(join(scratch(), 'wallet.sqlite'), walletSchema)
  const [vault, transitions] = [new Map(), []]
  let [shareFile, password] = ['', PASSWORD]
  const store = Effect.map(sqlActorStore, (actors) => ({
    actors,
    read: (name) => Effect.sync(() => vault.get(name)),
    write: (name, value) =>
      Effect.sync(() => void (value === undefined ? vault.delete(name) : vault.set(name, value))),
    keep: (name, value) => Effect.sync(() => vault.get(name) ?? vault.set(name, value).get(name)),
  }))
  const services = Layer.mergeAll(
    Layer.provide(Layer.effect(WalletStore, store), database),
    Layer.succeed(KeyWrap, {
      wrap: (_, secret) => Effect.succeed(secret.toHex()),
      unwrap: (_, wrapped) => Effect.succeed(Uint8Array.fromHex(wrapped)),
    }),
    Layer.succeed(SignUpSecrets, {
      password: Effect.sync(() => Redacted.make(password)),
      deviceName: 'phone',
    }),
    Layer.succeed(CloudShareOutlet, {
      check: Effect.void,
      save(_, file) {
        shareFile = file
        return Effect.succeed('a password manager')
      },
    }),
    Layer.succeed(Inspector, (transition) => void transitions.push(transition)),
    FetchHttpClient.layer,
  )
  const usual = { relay, directory, handle: `${name}.test`, email: `${name}@example.com` }

  const goOn = Effect.fnUntraced(function* (changes) {
    const actors = yield* host(onboardingActor, (yield* WalletStore).actors)
    let state = (yield* actors.peek(ID)) ?? (yield* actors.create(ID, undefined))
    const choices = { ...usual, ...changes }
    const start = state.matches('choosing') ? { type: 'choices.made', choices } : { type: 'step.retried' }
    for (const event of [start, { type: 'phrase.confirmed' }]) {
      if (state.can(event)) yield* actors.send(ID, event)
      state = yield* actors.settled(ID)
    }
    const { did, rootKey, setback } = state.context
    const phrase = rootKey && formatPhrase((yield* unwrapRoot(rootKey)).phraseShare)
    return { state: state.value, setback, did, rootKey, phrase, shareFile, handle: choices.handle }
  })

  return {
    ...usual,
    transitions,
    services,
    async run({ password: chosen = PASSWORD, ...changes } = {}) {
      password = chosen
      const ceremony = Effect.andThen(TestClock.setTime(await time()), Effect.scoped(goOn(changes)))
      return Effect.runPromise(Effect.provide(ceremony, [services, TestClock.layer()]))
    },
  }
}
