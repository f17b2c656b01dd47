import type { AnyStateMachine } from 'xstate'
import { accountMachine } from './account.ts'
import { adoptionMachine } from './adoption.ts'
import { deviceMachine } from './device.ts'
import { escrowMachine } from './escrow.ts'
import { exitMachine } from './exit.ts'
import { identityWatchMachine } from './identity-watch.ts'
import { keyChangeMachine } from './key-change.ts'
import { migrationMachine } from './migration.ts'
import { onboardingMachine } from './onboarding.ts'
import { pairingMachine } from './pairing.ts'
import { recoveryMachine } from './recovery.ts'
import { repoHostMachine } from './repo-host.ts'
import { rootChangeMachine } from './root-change.ts'
import { transferMachine } from './transfer.ts'

/** Every machine, in the order of docs/machines.md. */
export const machines: ReadonlyArray<AnyStateMachine> = [
  accountMachine,
  deviceMachine,
  onboardingMachine,
  pairingMachine,
  repoHostMachine,
  escrowMachine,
  recoveryMachine,
  rootChangeMachine,
  keyChangeMachine,
  identityWatchMachine,
  adoptionMachine,
  migrationMachine,
  transferMachine,
  exitMachine,
]
