// The desktop's head moves in three ways only: to a commit that it built, to a fresh signature over the tree
// that it has, or while it is being promoted, to the relay's. Every one must be signed by the DID's key.
import type { Commit } from '@atproto/repo'
import { Clock, Effect } from 'effect'
import type { RepoHostState } from '../../machines/repo-host.ts'
import {
  clearPending,
  knownSigningKey,
  pendingOf,
  setSigningKey,
} from '../../runtime/desktop/desktop-rows.ts'
import { attempt, attemptAsync, invalid } from '../../runtime/problem.ts'
import { commitIn, isSignedBy, recordIn } from '../../runtime/repo/blocks.ts'
import { cidOfBlock } from '../../runtime/repo/cids.ts'
import { type Draft, draftCommit, type SignedCommit } from '../../runtime/repo/commit.ts'
import { commitStatements } from '../../runtime/repo/commit-statements.ts'
import { hasCommit, remember } from '../../runtime/repo/history.ts'
import { mending, putBackHead } from '../../runtime/repo/mend.ts'
import { describeRecord } from '../../runtime/repo/record.ts'
import { findRepo, type Repo, treeRootOf } from '../../runtime/repo/repos.ts'
import { isRecordPath } from '../../runtime/repo/tree-walk.ts'
import { type Operation, planWrite } from '../../runtime/repo/write-plan.ts'
import { Database, transact } from '../../runtime/store/database.ts'
import type { Change } from '../../runtime/tunnel/messages.ts'
import { Desktop, type HostTurn, type OnDesktop } from './desktop-services.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'

export interface Offered {
  readonly commit: Commit
  readonly head: SignedCommit
}

export const readHead = Effect.fnUntraced(function* (bytes: Uint8Array): OnDesktop<Offered> {
  const commit = yield* Effect.mapError(
    attempt(() => commitIn(bytes)),
    () => invalid('The head is not a commit.'),
  )
  return { commit, head: { cid: cidOfBlock(bytes), rev: commit.rev, bytes } }
})

/** The directory is asked only when the key that it last gave does not fit. */
export const isAuthentic = Effect.fnUntraced(function* (
  state: RepoHostState,
  commit: Commit,
): OnDesktop<boolean> {
  const { did } = ownerOf(state)
  if (commit.did !== did) return false
  const known = yield* knownSigningKey(did)
  if (isSignedBy(commit, known ?? '')) return true
  // It may hear of a commit only when the key that signed it has gone again.
  const keys = yield* (yield* gatewayOf(state)).signingKeysSince(known)
  const key = keys.find((candidate) => isSignedBy(commit, candidate))
  if (!key) return false
  yield* transact(setSigningKey(did, key))
  return true
})

export interface Built {
  readonly draft: Draft
  readonly operations: ReadonlyArray<Operation>
}

/** The commit that follows from `changes`, by the code that the relay uses. */
export const build = Effect.fnUntraced(function* (
  { memory }: HostTurn,
  repo: Repo,
  rev: string,
  changes: ReadonlyArray<Change>,
): OnDesktop<Built> {
  const writes = yield* attempt(() =>
    changes.map(({ collection, rkey, bytes }) => {
      if (!isRecordPath(collection, rkey)) throw invalid('A change names a malformed key.')
      const record = bytes && describeRecord(collection, recordIn(`${collection}/${rkey}`, bytes), bytes)
      return { collection, rkey, record }
    }),
  )
  const operations = (yield* planWrite(repo, { writes })) ?? []
  const db = yield* Database
  const drafting = attemptAsync(() => draftCommit(memory.tree.at(repo, db), repo.did, rev, operations))
  return { operations, draft: yield* mending(repo.did, drafting) }
})

function summaryOf(operations: ReadonlyArray<Operation>): string {
  const [{ cid, prev, path } = { cid: null, prev: null, path: '' }] = operations
  if (operations.length !== 1)
    return operations.length === 0 ? 'signed afresh' : `${operations.length} changes`
  return `${prev ? (cid ? 'updated' : 'deleted') : 'created'} ${path}`
}

/** Stores a signed commit whose tree is the one that was built. */
export const advance = Effect.fnUntraced(function* (
  { memory }: HostTurn,
  repo: Repo,
  { draft, operations }: Built,
  { commit, head }: Offered,
): OnDesktop<void> {
  if (!draft.commit.data.equals(commit.data) || commit.rev <= repo.rev)
    return yield* invalid('That commit does not follow from these changes.')
  yield* transact(
    ...commitStatements(repo, operations, draft, head, 'blobsMayLag'),
    remember({
      did: repo.did,
      head,
      tree: commit.data,
      at: yield* Clock.currentTimeMillis,
      summary: summaryOf(operations),
    }),
    clearPending(repo.did),
  )
  memory.tree.advance(head.cid.toString(), draft.tree, operations.length)
  memory.built = undefined
  if (operations.some(({ record }) => record?.blobs.length)) (yield* Desktop).live.blobsChanged.openUnsafe()
})

/** How the relay's head stands to ours, once ours has moved to it if it may. */
export const align = Effect.fnUntraced(function* (
  turn: HostTurn,
  offered: Offered,
): OnDesktop<'inStep' | 'ahead' | 'unsigned' | 'unknown'> {
  const { commit, head } = offered
  const { did } = ownerOf(turn.state)
  const [repo, cid] = [yield* findRepo(did), head.cid.toString()]
  if (repo?.head === cid) {
    if (Buffer.compare(repo.commitBlock, head.bytes) !== 0) yield* putBackHead(did, cid, head.bytes)
    return 'inStep'
  }
  if (yield* hasCommit(did, cid)) return 'ahead'
  if (!(yield* isAuthentic(turn.state, commit))) return 'unsigned'
  if (!repo || commit.rev <= repo.rev) return 'unknown'

  const pending = yield* pendingOf(did)
  // The relay may have signed our commit afresh before we heard of it, so its revision may be later.
  const isOurs =
    pending?.parent === repo.head && pending.tree === commit.data.toString() && commit.rev >= pending.rev
  if (!isOurs && !treeRootOf(repo).equals(commit.data)) return 'unknown'
  const { built } = turn.memory
  const remembered =
    built?.parent === repo.head &&
    built.draft.commit.rev === commit.rev &&
    built.draft.commit.data.equals(commit.data)
  yield* advance(
    turn,
    repo,
    remembered ? built : yield* build(turn, repo, commit.rev, isOurs ? pending.changes : []),
    offered,
  )
  return 'inStep'
})
