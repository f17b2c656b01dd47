import { Effect } from 'effect'
import type { Host } from '../../machines/migration.ts'
import { storedState } from '../../runtime/host/host.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { readNote, writeNote } from './notes.ts'
import { ONBOARDING_ID, onboardingActor, type Progress } from './onboarding-actor.ts'
import { WalletStore } from './wallet-services.ts'

/** The identity that a wallet holds. */
export interface Identity extends Host {
  readonly did: string
  readonly rootKey: string
  readonly directory: string
  /** False while a share may still be unplaced. */
  readonly finished: boolean
  /** Until then, a key of the host that it came from could take the root key out again. */
  readonly provisionalUntil?: string
}

export const noIdentity = (): Problem =>
  invalid('This wallet holds no identity yet. "holdfast wallet create" makes one.', 'NoIdentity')

/** Every ceremony but onboarding says here what it has made of the identity. */
export const hold = (identity: Identity): Effect.Effect<void, Problem, WalletStore> =>
  writeNote('identity', identity)

export const heldIdentity: Effect.Effect<Identity, Problem, WalletStore> = Effect.gen(function* () {
  const held = yield* readNote('identity')
  if (held === 'transferred')
    return yield* invalid('This wallet has moved to another device, and holds no key.', 'NoIdentity')
  if (held) return held
  const state = yield* storedState(onboardingActor, (yield* WalletStore).actors, ONBOARDING_ID)
  if (!state || state.matches('choosing')) return yield* noIdentity()
  if (!state.context.did) {
    return yield* invalid(
      'This wallet has not finished making its identity. Run "holdfast wallet create" again.',
      'NoIdentity',
    )
  }
  const { did, rootKey, endpoint, choices } = state.context as Progress
  return {
    did,
    rootKey,
    endpoint,
    kind: 'holdfast',
    relay: choices.relay,
    directory: choices.directory,
    finished: state.matches('ready'),
  }
})

/** Fails for a wallet that holds an identity, or has begun to make one. */
export const checkVacant: Effect.Effect<void, Problem, WalletStore> = Effect.gen(function* () {
  const [held, onboarding] = [
    yield* readNote('identity'),
    yield* storedState(onboardingActor, (yield* WalletStore).actors, ONBOARDING_ID),
  ]
  if (held || (onboarding && !onboarding.matches('choosing')))
    return yield* invalid(
      'This wallet is in use, and nothing in it is overwritten. Choose another folder with --home.',
      'WalletInUse',
    )
})
