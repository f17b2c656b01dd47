import { Effect } from 'effect'
import type { MigrationContext, MigrationEvent } from '../../../machines/migration.ts'
import type { Problem } from '../../../runtime/problem.ts'
import type { Known } from '../ceremonies.ts'
import { type Account, signIn } from '../hosts.ts'
import { heldIdentity, type Identity } from '../identity.ts'
import {
  type Answers,
  type CloudShareOutlet,
  type InWallet,
  type Shelf,
  SignUpSecrets,
  type WalletServices,
} from '../wallet-services.ts'

export type MigrationServices = WalletServices | Answers | SignUpSecrets | Shelf | CloudShareOutlet
export type Step = InWallet<MigrationEvent, MigrationServices>
export type Move = Known<MigrationContext>

/** The identity as either host knows it, whichever of them the wallet takes for its own just now. */
export const identityAt = (host: Move['from']): Effect.Effect<Identity, Problem, WalletServices> =>
  Effect.map(heldIdentity, (identity) => ({ ...identity, ...host }))

export const newAccount = Effect.fnUntraced(function* ({
  target,
}: Move): InWallet<Account, MigrationServices> {
  return yield* signIn(target.relay, (yield* heldIdentity).did, (yield* SignUpSecrets).password)
})
