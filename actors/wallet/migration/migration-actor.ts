import type { SnapshotFrom } from 'xstate'
import { migrationMachine } from '../../../machines/migration.ts'
import { type Ceremony, ceremonyOf, isUnderWay } from '../ceremonies.ts'
import { checkMove, compareTrees, copyData, fetchData, freezeOld } from './data-steps.ts'
import {
  activateNew,
  enrolWallet,
  openAccount,
  planChange,
  publishChange,
  reactivateOld,
  restoreOld,
} from './identity-steps.ts'
import type { MigrationServices } from './steps.ts'

export const migrationActor: Ceremony<typeof migrationMachine, MigrationServices> = ceremonyOf(
  migrationMachine,
  {
    checkMove,
    fetchData,
    openAccount,
    copyData,
    planChange,
    freezeOld,
    compareTrees,
    enrolWallet,
    publishChange,
    activateNew,
    restoreOld,
    reactivateOld,
  },
)

/** Whether an earlier move must end before one to `to` starts. Until an account has been opened, nothing is lost by starting again. */
export const standsBefore = (
  earlier: SnapshotFrom<typeof migrationMachine> | undefined,
  to: string | undefined,
): boolean =>
  isUnderWay(earlier) &&
  !earlier.hasTag('uncommitted') &&
  (!earlier.hasTag('leftToHost') || to === undefined || to === earlier.context.choices.to)
