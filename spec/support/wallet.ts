// A whole wallet in this process: the real ceremonies on real SQLite, with a wrap that costs nothing.
import { join } from 'node:path'
import { Effect, Layer, Logger, Redacted } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { isUnderWay, latestRun, runOf } from '../../actors/wallet/ceremonies.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { ONBOARDING_ID, onboardingActor } from '../../actors/wallet/onboarding-actor.ts'
import { shareFileOf } from '../../actors/wallet/share-files.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import {
  Answers,
  CloudShareOutlet,
  ExportOutlet,
  KeyWrap,
  Shelf,
  SignUpSecrets,
  WalletStore,
} from '../../actors/wallet/wallet-services.ts'
import { Inspector } from '../../runtime/host/actor.ts'
import { host } from '../../runtime/host/host.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { walletSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { walletStoreLayer } from '../../wallet/cli/home.ts'
import { exportFolder, shelfFolder } from '../../wallet/cli/shelf-folder.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { scratch } from './processes.ts'

export const KILLED = 'killed'

let count = 0

const replies = {
  'needs:agreement': { type: 'user.agreed' },
  'needs:phrase': { type: 'phrase.confirmed' },
}

/**
 * Each call is a new process, as far as the wallet can tell. `answers` is what its user would type, and can be
 * changed between calls: `files`, `phrase`, `emailCode`, `signInCode`, `password`, `inviteCode`.
 * `layer` can replace a service, such as the clock.
 */
export function newWallet(answers = {}, layer = Layer.empty) {
  const [home, name] = [scratch(), `wallet${++count}`]
  const [saved, transitions] = [[], []]
  const password = Effect.sync(() => Redacted.make(answers.password ?? PASSWORD))
  const services = Layer.mergeAll(
    Layer.provide(walletStoreLayer, sqliteLayer(join(home, 'wallet.sqlite'), walletSchema)),
    Layer.succeed(KeyWrap, {
      wrap: (_, secret) => Effect.succeed(secret.toHex()),
      unwrap: (_, wrapped) => Effect.succeed(Uint8Array.fromHex(wrapped)),
    }),
    Layer.sync(SignUpSecrets, () => ({ password, deviceName: name, inviteCode: answers.inviteCode })),
    Layer.succeed(Answers, {
      oldPassword: password,
      emailCode: Effect.sync(() => answers.emailCode),
      signInCode: Effect.sync(() => answers.signInCode),
      shares: Effect.sync(() => ({ files: answers.files ?? [], phrase: answers.phrase })),
    }),
    Layer.succeed(CloudShareOutlet, {
      check: Effect.void,
      save: (_, text, share) => Effect.sync(() => `file ${saved.push({ share, text })}`),
    }),
    Layer.succeed(Shelf, shelfFolder(join(home, 'backups'))),
    Layer.succeed(ExportOutlet, exportFolder(join(home, 'export'))),
    Layer.succeed(Inspector, (transition) => void transitions.push(transition)),
    FetchHttpClient.layer,
    Logger.layer([]),
    layer,
  )

  /** With `killAt`, the wallet dies just before its write of that number, counted from 0, and this gives `KILLED`. */
  function run(effect, { killAt = Number.POSITIVE_INFINITY } = {}) {
    const death = Promise.withResolvers()
    let writes = 0
    const mortal =
      (write) =>
      (...args) =>
        Effect.suspend(() => {
          if (writes++ < killAt) return write(...args)
          death.resolve(KILLED)
          return Effect.fail({ code: KILLED, message: KILLED })
        })
    const doomed = Effect.updateService(Effect.scoped(effect), WalletStore, (store) => ({
      ...store,
      keep: mortal(store.keep),
      write: mortal(store.write),
      actors: { ...store.actors, save: mortal(store.actors.save) },
    }))
    const outcome = Effect.raceFirst(
      Effect.promise(() => death.promise),
      doomed,
    ).pipe(Effect.catchCause((cause) => (writes > killAt ? Effect.succeed(KILLED) : Effect.failCause(cause))))
    return Effect.runPromise(Effect.provide(outcome, services))
  }

  /**
   * Starts a ceremony, or resumes it if one is under way, as a user who agrees to everything. Gives the state in
   * which it ends or needs something else. `events` are offered first, and `on` can answer a need otherwise.
   */
  const ceremony = (actor, input?, { events = [], on = {}, ...fate } = {}) =>
    run(
      Effect.gen(function* () {
        const going = yield* runOf(actor, isUnderWay(yield* latestRun(actor)) ? undefined : { input })
        for (const event of [...events, { type: 'step.retried' }]) yield* going.offer(event)
        for (;;) {
          const state = yield* going.settled
          const need = [...state.tags].find((tag) => tag.startsWith('needs:'))
          const event = yield* Effect.promise(async () => (on[need] ? on[need](state) : replies[need]))
          if (!event || !(yield* going.offer(event))) return state
        }
      }),
      fate,
    )

  const onboard = (relay, directory) =>
    Effect.gen(function* () {
      const actors = yield* host(onboardingActor, (yield* WalletStore).actors)
      const choices = { relay, directory, handle: `${name}.test`, email: `${name}@example.com` }
      yield* actors.create(ONBOARDING_ID, undefined, { events: [{ type: 'choices.made', choices }] })
      const { setback } = (yield* actors.settled(ONBOARDING_ID)).context
      if (setback) throw new Error(setback.message)
      yield* actors.send(ONBOARDING_ID, { type: 'phrase.confirmed' })
      yield* actors.settled(ONBOARDING_ID)
      return { ...choices, ...(yield* heldIdentity) }
    })

  /** The present root's shares, as their owner keeps them. */
  const shares = Effect.gen(function* () {
    const identity = yield* heldIdentity
    const phrase = formatPhrase((yield* unwrapRoot(identity.rootKey)).phraseShare)
    return { first: yield* shareFileOf(identity, 1), second: yield* shareFileOf(identity, 2), phrase }
  })

  return {
    home,
    name,
    answers,
    /** Each share file that a ceremony has saved, as `{ share, text }`. */
    saved,
    transitions,
    run,
    ceremony,
    create: (relay: string, directory: string) => run(onboard(relay, directory)),
    identity: () => run(heldIdentity),
    shares: () => run(shares),
  }
}
