import type { Cid } from '@atproto/lex-data'
import type { Effect } from 'effect'
import type { AccountState } from '../../machines/account.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { rememberOnRelay } from '../../runtime/firehose/backlog.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'
import type { SignedCommit } from '../../runtime/repo/commit.ts'
import type { Database, Statement } from '../../runtime/store/database.ts'
import type { DesktopLines } from './desktop-lines.ts'
import { desktopSigner } from './desktop-signer.ts'

/** For the states that come after a genesis. */
export function didOf({ context: { did } }: AccountState): string {
  if (did === null) throw new Error('The account has no DID in this state')
  return did
}

export const stillRestoring = (state: AccountState): Problem =>
  unavailable(
    `The relay was restored from a snapshot, and signs nothing for this account until ${
      state.hasTag('unchecked') ? 'it has looked up its DID' : 'its desktop has connected, or is removed'
    }.`,
    'RelayRestored',
  )

/** The signer whose key the DID names. No other path leads to an account's signing key. */
export function signerFor(
  state: AccountState,
): Effect.Effect<Signer, Problem, Keyring | DesktopLines | Database> {
  const { keys, desktop } = state.context
  if (state.hasTag('bars:restored')) return stillRestoring(state)
  if (keys && state.hasTag('relaySigns')) return Keyring.use((keyring) => keyring.signer(keys.signingKey))
  return keys && state.hasTag('desktopSigns')
    ? desktopSigner(didOf(state), desktop, keys.signingKey)
    : unavailable('The relay holds no key that may sign for this account.', 'SignerUnavailable')
}

/** A new head's entry in the history, which only an account with a desktop needs. It goes after the head's event. */
export const historyOf = (
  state: AccountState,
  head: Pick<SignedCommit, 'cid' | 'rev'>,
  tree: Cid,
  at: number,
): Statement[] =>
  state.context.desktop === null ? [] : [rememberOnRelay({ did: didOf(state), head, tree, at })]
