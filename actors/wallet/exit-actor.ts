import { utf8ToBytes } from '@noble/hashes/utils.js'
import { Effect } from 'effect'
import { type ExitEvent, exitMachine } from '../../machines/exit.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { relayStatus } from './account-status.ts'
import { takeBackup } from './backup/backup.ts'
import { exportGeneration } from './backup/restore.ts'
import { hostSource } from './backup/sources.ts'
import { type Ceremony, ceremonyOf } from './ceremonies.ts'
import { heldIdentity } from './identity.ts'
import { setActive } from './migration/old-host.ts'
import { writeNote } from './notes.ts'
import { ownDid } from './own-did.ts'
import { callAsRoot } from './root-proof.ts'
import { shareFileOf } from './share-files.ts'
import {
  type Answers,
  ExportOutlet,
  type InWallet,
  type Shelf,
  type WalletServices,
} from './wallet-services.ts'

export type ExitServices = WalletServices | Answers | Shelf | ExportOutlet
type Step = InWallet<ExitEvent, ExitServices>

function* handOver(): Step {
  const [{ identity }, outlet] = [yield* ownDid, yield* ExportOutlet]
  const { handle } = yield* relayStatus(identity)
  yield* outlet.save('share-2.json', utf8ToBytes(yield* shareFileOf(identity, 2)))
  const missingBlobs = yield* exportGeneration(
    yield* takeBackup(yield* hostSource(identity), { forMove: true }),
  )
  return { type: 'data.handedOver', facts: { handle, missingBlobs } }
}

function* requestExit(): Step {
  const { identity } = yield* ownDid
  const { erasesAt } = yield* callAsRoot(identity, acts.exit, (client, { headers }) =>
    client.sovereign.exit({ headers, params: { id: identity.did } }),
  )
  return { type: 'exit.requested', facts: { erasesAt } }
}

export const exitActor: Ceremony<typeof exitMachine, ExitServices> = ceremonyOf(exitMachine, {
  handOver,
  requestExit,
})

/** Activates the account, and so takes back a deletion. */
export const bringBack = Effect.gen(function* (): InWallet<void, Answers> {
  // A deletion that was cut short must not go on later, on the strength of a handle typed before this.
  yield* writeNote('ceremony/exit', undefined)
  yield* setActive(yield* heldIdentity, true)
})
