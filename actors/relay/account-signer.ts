import type { Effect } from 'effect'
import type { AccountState } from '../../machines/account.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'

/** For the states that come after a genesis. */
export function didOf({ context: { did } }: AccountState): string {
  if (did === null) throw new Error('The account has no DID in this state')
  return did
}

/** The signer whose key the DID names. No other path leads to an account's signing key. */
export function signerFor(state: AccountState): Effect.Effect<Signer, Problem, Keyring> {
  const { keys } = state.context
  return keys && state.hasTag('relaySigns')
    ? Keyring.use((keyring) => keyring.signer(keys.signingKey))
    : unavailable('The relay holds no key that may sign for this account.', 'SignerUnavailable')
}
