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
import { checkBlobUse } from '../../runtime/repo/blobs.ts'
import { draftCommit, signCommit } from '../../runtime/repo/commit.ts'
import { commitStatements, growthOf } from '../../runtime/repo/commit-statements.ts'
import { keepReceipt } from '../../runtime/repo/receipts.ts'
import { repoIn, storageFull } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { planWrite, type WriteRequest } from '../../runtime/repo/write-plan.ts'
import { Database } from '../../runtime/store/database.ts'
import { traced } from '../../runtime/traced.ts'
import type { AccountServices, AccountTurn } from './account-actor.ts'
import { didOf, historyOf, signerFor, stillRestoring } from './account-signer.ts'
import { commitThroughDesktop } from './desktop-commit.ts'
import { desktopOffline } from './desktop-lines.ts'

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
  offline: desktopOffline,
  restored: stillRestoring,
}

/**
 * Makes one commit, or none if the request changes nothing. It is on disk before this succeeds. `waited` is how
 * long the directory has held the caller up already.
 */
export const write = Effect.fnUntraced(function* (
  turn: AccountTurn,
  request: WriteRequest,
  cap: number,
  waited = 0,
): Effect.fn.Return<CommitRef | undefined, Problem, AccountServices> {
  const { state, memory: tree } = turn
  const verdict = writeVerdict(state)
  if ('bar' in verdict) return yield* barred[verdict.bar](state)

  const db = yield* Database
  const parent = yield* repoIn(db, didOf(state))
  const operations = yield* planWrite(parent, request)
  if (!operations) return undefined
  for (const use of operations.flatMap(({ record }) => record?.blobs ?? []))
    yield* checkBlobUse(parent.did, use)
  const growth = growthOf(operations)
  if (growth > 0 && parent.recordBytes + parent.blobBytes + growth > cap) return yield* storageFull(cap)

  const now = yield* Clock.currentTimeMillis
  const rev = nextRevision(now, parent.rev)
  const draft = yield* attemptAsync(() => draftCommit(tree.at(parent, db), parent.did, rev, operations))
  const signAndStore = Effect.gen(function* () {
    const commit = yield* signCommit(draft.commit, yield* signerFor(state))
    const event = yield* attempt(() => commitEvent(parent, operations, draft, commit, now))
    const history = historyOf(state, commit, draft.commit.data, now)
    // The fence holds the account to the state that allowed this, so with a desktop, to that desktop as its host.
    yield* db
      .transact([
        ...turn.fence(),
        ...commitStatements(parent, operations, draft, commit),
        event,
        ...history,
        ...(request.receipt ? [keepReceipt(request.receipt, commit, now)] : []),
      ])
      .pipe(traced('database.transact'))
    return commit
  })
  const commit = yield* verdict.authority === 'relay'
    ? signAndStore
    : commitThroughDesktop(turn, { parent, commit: draft.commit, operations, waited }, signAndStore).pipe(
        traced('desktop.commit'),
      )

  const cid = commit.cid.toString()
  tree.advance(cid, draft.tree, operations.length)
  return { cid, rev }
})
