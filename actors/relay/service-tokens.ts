import { Effect } from 'effect'
import type { AccountState } from '../../machines/account.ts'
import { errand } from '../../runtime/host/errands.ts'
import { signServiceToken } from '../../runtime/identity/token-parts.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { AccountServices } from './account-actor.ts'
import { signerFor } from './account-signer.ts'
import { type Account, Accounts } from './accounts.ts'

interface Claims {
  readonly aud: string
  readonly lxm?: string
  readonly exp?: number
}

const sign = (
  _account: string,
  state: AccountState,
  claims: Claims & { iss: string },
): Effect.Effect<string, Problem, AccountServices> =>
  Effect.flatMap(signerFor(state), (signer) => signServiceToken(signer, claims))

const signAtHome = errand('signServiceToken', sign, (account) => account)

/** A token by which the account speaks to another service. It does not wait behind the account's writes. */
export const serviceTokenOf = Effect.fnUntraced(function* (
  { id, did, state }: Account,
  claims: Claims,
): Effect.fn.Return<string, Problem, AccountServices | Accounts> {
  // The DID may name the new keys by now, and somebody who only reads makes no write that would find that out.
  const current =
    state.context.nextKeys || state.hasTag('unchecked') ? yield* (yield* Accounts).refresh(id) : state
  return yield* (current.hasTag('desktopSigns') ? signAtHome : sign)(id, current, { ...claims, iss: did })
})
