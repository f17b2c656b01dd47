import { Clock, Effect } from 'effect'
import { networkStatus, writeVerdict } from '../../machines/account.ts'
import { syncEvent } from '../../runtime/firehose/events.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { signCommit, unsignedCommit } from '../../runtime/repo/commit.ts'
import { replaceRepo, type Staged } from '../../runtime/repo/import.ts'
import type { Repo } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { transact } from '../../runtime/store/database.ts'
import type { AccountServices, AccountTurn } from './account-actor.ts'
import { signerFor } from './account-signer.ts'
import { barred } from './account-write.ts'

/** Makes a staged repo the account's, if `old` is still its repo. */
export const adoptRepo = Effect.fnUntraced(function* (
  { state }: AccountTurn,
  old: Repo,
  staged: Staged,
): Effect.fn.Return<void, Problem, AccountServices> {
  const verdict = writeVerdict(state)
  // An account that is moving in, or back, is inactive. That is the usual time for an import.
  if ('bar' in verdict && verdict.bar !== 'deactivated' && verdict.bar !== 'moved')
    return yield* barred[verdict.bar](state)
  if (state.context.desktop !== null)
    return yield* invalid('A desktop holds this repo. Remove it in the wallet before an import.')
  const now = yield* Clock.currentTimeMillis
  // Nobody has seen this host's commits yet, so the old host's can stand until activation signs it afresh.
  if (state.hasTag('arriving')) return yield* transact(...replaceRepo(old, staged, staged.head, now))
  const rev = nextRevision(now, [old.rev, staged.head.rev].sort().at(-1))
  const head = yield* signCommit(unsignedCommit(old.did, rev, staged.data), yield* signerFor(state))
  const announced =
    networkStatus(state) === 'active' && !state.hasTag('bars:moved') ? [syncEvent(old.did, head, now)] : []
  yield* transact(...replaceRepo(old, staged, head, now), ...announced)
})
