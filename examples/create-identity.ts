// The wallet's onboarding, inside another program. With `holdfast dev` running:
//   bun create-identity.ts http://localhost:2583 http://localhost:2584 alice.test
// This wallet forgets its key when it ends. A real one stores durably, and asks its user for the secrets.
import { Effect, Layer, Redacted } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { memoryActorStore } from 'holdfast-pds/host'
import {
  CloudShareOutlet,
  KeyWrap,
  openOnboarding,
  phraseOf,
  SignUpSecrets,
  unwrapWithPassphrase,
  WalletStore,
  wrapWithPassphrase,
} from 'holdfast-pds/wallet'

const [relay, directory, handle] = process.argv.slice(2)
if (!relay || !directory || !handle) throw new Error('Name a relay, its directory and a handle.')

const vault = new Map<string, string>()
const passphrase = Redacted.make('a passphrase for the wallet')

const services = Layer.mergeAll(
  FetchHttpClient.layer,
  Layer.succeed(WalletStore, {
    actors: memoryActorStore(),
    read: (name) => Effect.sync(() => vault.get(name)),
    write: (name, value) =>
      Effect.sync(() => void (value === undefined ? vault.delete(name) : vault.set(name, value))),
    keep: (name, value) =>
      Effect.sync(() => {
        if (!vault.has(name)) vault.set(name, value)
        return vault.get(name) ?? value
      }),
  }),
  Layer.succeed(KeyWrap, {
    wrap: (label, secret) => wrapWithPassphrase(passphrase, label, secret),
    unwrap: (label, wrapped) => unwrapWithPassphrase(passphrase, label, wrapped),
  }),
  Layer.succeed(SignUpSecrets, {
    password: Effect.succeed(Redacted.make('a password for the apps')),
    deviceName: 'Example',
  }),
  Layer.succeed(CloudShareOutlet, {
    check: Effect.void,
    save: (_name, file) =>
      Effect.as(
        Effect.sync(() => console.log(`Share 1: ${JSON.stringify(JSON.parse(file))}`)),
        'the terminal',
      ),
  }),
)

const onboard = Effect.gen(function* () {
  const run = yield* openOnboarding
  const email = `${handle}@example.com`
  yield* run.offer({ type: 'choices.made', choices: { relay, directory, handle, email } })
  const { rootKey, setback } = (yield* run.settled).context
  if (setback || !rootKey) return yield* Effect.fail(new Error(setback?.message))

  console.log(`Share 3: ${yield* phraseOf(rootKey)}`)
  yield* run.offer({ type: 'phrase.confirmed' })
  const { value, context } = yield* run.settled
  console.log(`${context.did} is ${value}.`)
})

await Effect.runPromise(onboard.pipe(Effect.scoped, Effect.provide(services)))
