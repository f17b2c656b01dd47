// The ceremonies that do not simply start or resume: what each face of the wallet must do to open them.
import { Effect, type Scope } from 'effect'
import type { KeyChangeInput, keyChangeMachine } from '../../machines/key-change.ts'
import type { onboardingMachine } from '../../machines/onboarding.ts'
import type { pairingMachine } from '../../machines/pairing.ts'
import type { TransferContext, transferMachine } from '../../machines/transfer.ts'
import { newTransferCode } from '../../runtime/pairing/committed-channel.ts'
import { invalid } from '../../runtime/problem.ts'
import { isUnderWay, latestRun, type Run, runOf, runWithId } from './ceremonies.ts'
import { checkVacant, heldIdentity } from './identity.ts'
import { keyChangeActor } from './key-change-actor.ts'
import { readNote } from './notes.ts'
import { ONBOARDING_ID, type OnboardingServices, onboardingActor } from './onboarding-actor.ts'
import { walletPairingActor } from './pairing-actor.ts'
import { rootChangeActor } from './root-change-actor.ts'
import { transferActor } from './transfer-actor.ts'
import type { InWallet, SignUpSecrets } from './wallet-services.ts'

export const openOnboarding = Effect.gen(function* (): InWallet<
  Run<typeof onboardingMachine>,
  OnboardingServices | Scope.Scope
> {
  if (yield* readNote('identity')) yield* checkVacant
  return yield* runWithId(onboardingActor, ONBOARDING_ID, { input: undefined })
})

/** `id` is what `keepCode` gave. */
export const openPairing = Effect.fnUntraced(function* (
  id: string,
): InWallet<Run<typeof pairingMachine>, Scope.Scope> {
  return yield* runWithId(walletPairingActor, id, { input: { role: 'wallet', notes: {} } })
})

/** While new shares are being placed, share 3 is the new root's. */
export const openSending = Effect.fnUntraced(function* (
  code: string,
  cargo: 'wallet' | 'share',
): InWallet<Run<typeof transferMachine>, SignUpSecrets | Scope.Scope> {
  const earlier = yield* latestRun(transferActor)
  const same = earlier?.context.code === code && earlier.context.role === 'sender'
  // Before any digits there is nothing to guess, so the code may be tried again.
  if (same && (earlier.context.checkCode !== undefined || isUnderWay(earlier)))
    return yield* runOf(transferActor)
  const [{ relay, rootKey, did }, change] = [yield* heldIdentity, yield* latestRun(rootChangeActor)]
  if (isUnderWay(change) && !(cargo === 'share' && change.matches('confirmingPhrase')))
    return yield* invalid('A change of root is under way. Finish or abort that first.')
  return yield* runOf(transferActor, {
    input: {
      role: 'sender',
      code,
      relay,
      cargo,
      did,
      rootKey: isUnderWay(change) ? change.context.rootKey : rootKey,
    },
  })
})

/** The transfer that this device is at one end of, if one is under way. */
export const transferAs = Effect.fnUntraced(function* (
  role: TransferContext['role'],
): InWallet<TransferContext | undefined> {
  const state = yield* latestRun(transferActor)
  return isUnderWay(state) && state.context.role === role ? state.context : undefined
})

export const openReceiving = Effect.fnUntraced(function* (
  relay: string,
): InWallet<Run<typeof transferMachine>, SignUpSecrets | Scope.Scope> {
  const input = { role: 'receiver', relay, code: newTransferCode() } as const
  return yield* runOf(transferActor, (yield* transferAs('receiver')) ? undefined : { input })
})

/** A change that was cut short is taken up when it is asked for again. Any other leaves it behind, which harms nothing. */
export const openKeyChange = Effect.fnUntraced(function* (
  input: KeyChangeInput,
): InWallet<Run<typeof keyChangeMachine>, Scope.Scope> {
  const earlier = yield* latestRun(keyChangeActor)
  const resumes =
    isUnderWay(earlier) &&
    earlier.context.kind === input.kind &&
    earlier.context.subject === input.subject &&
    !earlier.matches('reviewing')
  return yield* runOf(keyChangeActor, resumes ? undefined : { input })
})
