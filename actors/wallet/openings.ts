// The ceremonies that do not simply start or resume: what each face of the wallet must do to open them.
import { Effect, type Scope } from 'effect'
import type { onboardingMachine } from '../../machines/onboarding.ts'
import type { pairingMachine } from '../../machines/pairing.ts'
import type { transferMachine } from '../../machines/transfer.ts'
import { invalid } from '../../runtime/problem.ts'
import { isUnderWay, latestRun, type Run, runOf, runWithId } from './ceremonies.ts'
import { checkVacant, heldIdentity } from './identity.ts'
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
  const earlier = (yield* latestRun(transferActor))?.context
  if (earlier?.code === code && earlier.role === 'sender') return yield* runOf(transferActor)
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
