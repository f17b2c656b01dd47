import { Effect } from 'effect'
import { signServiceToken } from '../../runtime/identity/token-parts.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { AccountServices } from './account-actor.ts'
import { signerFor } from './account-signer.ts'
import type { Account } from './accounts.ts'

/** A token by which the account speaks to another service. It does not wait behind the account's writes. */
export const serviceTokenOf = (
  { did, state }: Account,
  claims: { aud: string; lxm?: string; exp?: number },
): Effect.Effect<string, Problem, AccountServices> =>
  Effect.flatMap(signerFor(state), (signer) => signServiceToken(signer, { ...claims, iss: did }))
