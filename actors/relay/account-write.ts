import { Clock, Effect } from 'effect'
import { type AccountState, type WriteBar, writeVerdict } from '../../machines/account.ts'
import { commitEvent } from '../../runtime/firehose/events.ts'
import {
  attempt,
  attemptAsync,
  forbidden,
  type Problem,
  unauthenticated,
  unavailable,
} from '../../runtime/problem.ts'
import { draftCommit, signCommit } from '../../runtime/repo/commit.ts'
import { commitStatements, growthOf } from '../../runtime/repo/commit-statements.ts'
import { repoIn, storageFull } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { planWrite, type WriteRequest } from '../../runtime/repo/write-plan.ts'
import { Database } from '../../runtime/store/database.ts'
import type { AccountServices, AccountTurn } from './account-actor.ts'
import { didOf, signerFor } from './account-signer.ts'

export interface CommitRef {
  readonly cid: string
  readonly rev: string
}

export const accountGone = (): Problem => forbidden('The account is not hosted here.', 'AccountNotFound')

export const barred: Readonly<Record<WriteBar, (state: AccountState) => Problem>> = {
  notHosted: accountGone,
  takenDown: () => unauthenticated('The account has been taken down.', 'AccountTakedown'),
  moved: ({ context }) =>
    unauthenticated(`The account has moved to ${context.movedTo}. Sign in there.`, 'AccountDeactivated'),
  exiting: () => unauthenticated('The account is about to be deleted.', 'AccountDeactivated'),
  deactivated: () => unauthenticated('The account is deactivated.', 'AccountDeactivated'),
  revoked: () =>
    unavailable(
      "The account's signing key was revoked. Its wallet can install a new one.",
      'SignerUnavailable',
    ),
  offline: () => unavailable("The desktop that holds this account's repo is offline.", 'DesktopOffline'),
}

/** Makes one commit, or none if the request changes nothing. It is on disk before this succeeds. */
export const write = Effect.fnUntraced(function* (
  { state, memory: tree, fence }: AccountTurn,
  request: WriteRequest,
  cap: number,
): Effect.fn.Return<CommitRef | undefined, Problem, AccountServices> {
  const verdict = writeVerdict(state)
  if ('bar' in verdict) return yield* barred[verdict.bar](state)
  // A commit built here while a desktop has authority would fork the repo.
  if (verdict.authority === 'desktop') return yield* barred.offline(state)

  const db = yield* Database
  const parent = yield* repoIn(db, didOf(state))
  const operations = yield* planWrite(parent, request)
  if (!operations) return undefined
  const growth = growthOf(operations)
  if (growth > 0 && parent.recordBytes + parent.blobBytes + growth > cap) return yield* storageFull(cap)

  const now = yield* Clock.currentTimeMillis
  const rev = nextRevision(now, parent.rev)
  const draft = yield* attemptAsync(() => draftCommit(tree.at(parent, db), parent.did, rev, operations))
  const commit = yield* signCommit(draft.commit, yield* signerFor(state))
  const event = yield* attempt(() => commitEvent(parent, operations, draft, commit, now))
  yield* db.transact([...fence(), ...commitStatements(parent, operations, draft, commit), event])

  const cid = commit.cid.toString()
  tree.advance(cid, draft.tree, operations.length)
  return { cid, rev }
})
