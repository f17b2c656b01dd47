// A consumer of the installed package. From two shares, it runs each exported ceremony that the example does not.
import { Effect, Layer, Redacted } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { Inspector, memoryActorStore, Problem } from 'holdfast-pds/host'
import * as wallet from 'holdfast-pds/wallet'

const [file = '', phrase = ''] = process.argv.slice(2)
const [vault, seen] = [new Map<string, string>(), new Set<string>()]

const services = Layer.mergeAll(
  FetchHttpClient.layer,
  Layer.succeed(Inspector, ({ machine }) => void seen.add(machine)),
  Layer.succeed(wallet.WalletStore, {
    actors: memoryActorStore(),
    read: (name) => Effect.sync(() => vault.get(name)),
    write: (name, value) => Effect.sync(() => void (value ? vault.set(name, value) : vault.delete(name))),
    keep: (name, value) => Effect.sync(() => vault.get(name) ?? (vault.set(name, value) && value)),
  }),
  Layer.succeed(wallet.KeyWrap, {
    wrap: (_, secret) => Effect.succeed(secret.join()),
    unwrap: (_, wrapped) => Effect.succeed(Uint8Array.from(wrapped.split(','), Number)),
  }),
  Layer.succeed(wallet.SignUpSecrets, {
    password: Effect.succeed(Redacted.make('')),
    deviceName: 'Consumer',
  }),
  Layer.succeed(wallet.CloudShareOutlet, { check: Effect.void, save: () => Effect.succeed('nowhere') }),
  Layer.succeed(wallet.Answers, {
    oldPassword: Effect.undefined,
    signInCode: Effect.undefined,
    emailCode: Effect.undefined,
    shares: Effect.succeed({ files: [file], phrase }),
  }),
)

const program = Effect.gen(function* () {
  const refusal = yield* Effect.flip(wallet.heldIdentity)
  yield* (yield* wallet.runOf(wallet.recoveryActor, { input: { usesEscrow: false } })).settled
  const recovery = (yield* wallet.latestRun(wallet.recoveryActor))?.value

  const change = yield* wallet.runOf(wallet.rootChangeActor, { input: undefined })
  for (const type of ['phrase.confirmed', 'user.agreed'] as const)
    yield* Effect.andThen(change.settled, change.offer({ type }))
  // @ts-expect-error The types are the machine's own, so an event that it lacks is refused.
  const tookUnknown = yield* change.offer({ type: 'no.such.event' })
  yield* change.settled

  const lock = yield* wallet.openKeyChange({ kind: 'lock' })
  yield* Effect.andThen(lock.settled, lock.offer({ type: 'user.agreed' }))
  yield* lock.settled

  const watch = (yield* (yield* wallet.openWatch(false)).look).value
  const { rootKey } = yield* wallet.heldIdentity
  return { isProblem: refusal instanceof Problem, recovery, tookUnknown, watch, rootKey, seen: [...seen] }
})

console.log(JSON.stringify(await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(services)))))
