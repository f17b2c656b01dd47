import { Effect } from 'effect'
import { signServiceToken } from '../../runtime/identity/token-parts.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { AccountServices } from './account-actor.ts'
import { signerFor } from './account-signer.ts'
import { type Account, Accounts } from './accounts.ts'

/** A token by which the account speaks to another service. It does not wait behind the account's writes. */
export const serviceTokenOf = Effect.fnUntraced(function* (
  { id, did, state }: Account,
  claims: { aud: string; lxm?: string; exp?: number },
): Effect.fn.Return<string, Problem, AccountServices | Accounts> {
  // The DID may name the new keys by now, and somebody who only reads makes no write that would find that out.
  const current =
    state.context.nextKeys || state.hasTag('unchecked') ? yield* (yield* Accounts).refresh(id) : state
  return yield* signServiceToken(yield* signerFor(current), { ...claims, iss: did })
})
