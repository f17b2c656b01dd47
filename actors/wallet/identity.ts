import { Effect } from 'effect'
import { storedState } from '../../runtime/host/host.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { ONBOARDING_ID, onboardingActor, type Progress } from './onboarding-actor.ts'
import type { OwnRelay } from './own-relay.ts'
import { WalletStore } from './wallet-services.ts'

/** The identity that a wallet holds. */
export interface Identity extends OwnRelay {
  readonly did: string
  readonly rootKey: string
  readonly directory: string
  /** False while a share may still be unplaced. */
  readonly finished: boolean
}

export const noIdentity = (): Problem =>
  invalid('This wallet holds no identity yet. "holdfast wallet create" makes one.', 'NoIdentity')

export const heldIdentity: Effect.Effect<Identity, Problem, WalletStore> = Effect.gen(function* () {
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
    relay: choices.relay,
    directory: choices.directory,
    finished: state.matches('ready'),
  }
})
