import { migrationMachine } from '../../../machines/migration.ts'
import { type Ceremony, ceremonyOf } from '../ceremonies.ts'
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
