import { parseCid } from '@atproto/lex-data'
import { MST } from '@atproto/repo'
import { Clock, Deferred, Effect } from 'effect'
import {
  type AccountEvent,
  type AccountState,
  accountMachine,
  networkStatus,
} from '../../machines/account.ts'
import { deleteAccountRows, genesisOf, rowById } from '../../runtime/accounts/account-rows.ts'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { HANDLE_HOLD, holdHandle } from '../../runtime/accounts/held-handles.ts'
import { settleInvite } from '../../runtime/accounts/invites.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { rememberOnRelay } from '../../runtime/firehose/backlog.ts'
import { accountEvent, commitEvent, identityEvent, syncEvent } from '../../runtime/firehose/events.ts'
import type { ActorDefinition, Turn } from '../../runtime/host/actor.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import type { Problem } from '../../runtime/problem.ts'
import { type AlertServices, alertWallets } from '../../runtime/push/alerts.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { discardBlobs } from '../../runtime/repo/blobs.ts'
import { draftEmptyRepo, type SignedCommit, signCommit, unsignedCommit } from '../../runtime/repo/commit.ts'
import { headStatement, newRepoId, newRepoStatements } from '../../runtime/repo/commit-statements.ts'
import { forgetHistory, type Remembered } from '../../runtime/repo/history.ts'
import { eraseContents, findRepo, repoOf, treeRootOf } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { StoredNodes, WarmTree } from '../../runtime/repo/tree.ts'
import { Database, type Statement, sql, transact } from '../../runtime/store/database.ts'
import { didOf, historyOf, signerFor } from './account-signer.ts'
import { DesktopLines } from './desktop-lines.ts'

export type AccountServices = Database | Keyring | RelaySettings | Resolver | DesktopLines | AlertServices
export type AccountTurn = Turn<typeof accountMachine, Statement, WarmTree>
type Does<A> = Effect.fn.Return<A, Problem, AccountServices>

const publishGenesis = Effect.fnUntraced(function* (state: AccountState, id: string): Does<AccountEvent> {
  const { directory } = yield* Resolver
  return yield* Effect.match(directory.submit(didOf(state), yield* genesisOf(id)), {
    onSuccess: (): AccountEvent => ({ type: 'did.published' }),
    onFailure: ({ code, message }): AccountEvent => ({
      type: code === 'DirectoryRefused' ? 'directory.refused' : 'directory.failed',
      setback: { code, message },
    }),
  })
})

const eraseData = Effect.fnUntraced(function* (
  { context: { did } }: AccountState,
  id: string,
): Does<AccountEvent> {
  const repo = did ? yield* findRepo(did) : undefined
  if (repo) yield* eraseContents(repo.id)
  const ofRepo = ({ did }: { did: string }): Statement[] => [
    ...discardBlobs(did, sql`1 = 1`),
    sql`DELETE FROM repos WHERE did = ${did}`,
    forgetHistory(did),
    // The firehose keeps only the word that the account is gone.
    sql`DELETE FROM events WHERE did = ${did} AND seq < (SELECT max(seq) FROM events WHERE did = ${did})`,
  ]
  const [handle, now] = [(yield* rowById(id))?.handle, yield* Clock.currentTimeMillis]
  const hold =
    repo && handle && ownDomainOf(handle, yield* RelaySettings)
      ? [holdHandle(handle, repo.did, now, now + HANDLE_HOLD)]
      : []
  yield* transact(...hold, ...(repo ? ofRepo(repo) : []), ...deleteAccountRows(id))
  return { type: 'data.erased' }
})

const handleOf = (id: string): Effect.Effect<string, Problem, Database> =>
  Effect.map(rowById(id), (row) => row?.handle ?? 'handle.invalid')

const openRepo = Effect.fnUntraced(function* (state: AccountState, id: string): Does<Statement[]> {
  const [did, repoId, now] = [didOf(state), newRepoId(), yield* Clock.currentTimeMillis]
  const nodes = new StoredNodes(yield* Database, repoId)
  const draft = yield* Effect.promise(async () =>
    draftEmptyRepo(await MST.create(nodes), did, nextRevision(now, undefined)),
  )
  const commit = yield* signCommit(draft.commit, yield* signerFor(state))
  const opened = [...newRepoStatements(repoId, draft, commit), settleInvite(id, did)]
  // Until its DID names this relay, nothing that the relay says of an account counts.
  if (state.hasTag('arriving')) return opened
  return [
    ...opened,
    identityEvent(did, yield* handleOf(id), now),
    accountEvent(did, 'active', now),
    commitEvent(null, [], draft, commit, now),
    syncEvent(did, commit, now),
  ]
})

const announceStatus = Effect.fnUntraced(function* (state: AccountState): Does<Statement[]> {
  const { did } = state.context
  // With no repo, the network never heard of the account.
  if (!did || !(yield* findRepo(did))) return []
  return [accountEvent(did, networkStatus(state), yield* Clock.currentTimeMillis)]
})

/** The same tree under a new signature, so that the repo verifies under the key that the DID names now. */
const signAfresh = Effect.fnUntraced(function* (
  state: AccountState,
  now: number,
): Does<{ head: SignedCommit; stored: Statement[] }> {
  const repo = yield* repoOf(didOf(state))
  const unsigned = unsignedCommit(repo.did, nextRevision(now, repo.rev), treeRootOf(repo))
  const signed = Effect.flatMap(signerFor(state), (signer) => signCommit(unsigned, signer))
  // A desktop that signs and is away is asked when it returns.
  const head = yield* state.hasTag('relaySigns') ? signed : Effect.orElseSucceed(signed, () => undefined)
  return head
    ? { head, stored: [headStatement(repo, head)] }
    : { head: { cid: parseCid(repo.head), rev: repo.rev, bytes: repo.commitBlock }, stored: [] }
})

/** Consumers read the DID again at `#identity`, and so can verify the `#sync` that follows. */
const announcing = (
  withStatus: boolean,
): ((state: AccountState, id: string) => Effect.Effect<Statement[], Problem, AccountServices>) =>
  Effect.fnUntraced(function* (state, id) {
    const [did, now] = [didOf(state), yield* Clock.currentTimeMillis]
    const status = withStatus ? [accountEvent(did, networkStatus(state), now)] : []
    // The tree may be out of date. Its `#sync` comes when the account has caught up.
    if (state.hasTag('bars:restored')) return [identityEvent(did, yield* handleOf(id), now), ...status]
    const { head, stored } = yield* signAfresh(state, now)
    return [
      ...stored,
      identityEvent(did, yield* handleOf(id), now),
      ...status,
      syncEvent(did, head, now),
      ...historyOf(state, head, treeRootOf(yield* repoOf(did)), now),
    ]
  })

/** Consumers may have seen commits that are lost, so they are told to start again from a later one. */
const announceReturn = Effect.fnUntraced(function* (state: AccountState, id: string): Does<Statement[]> {
  if (state.hasTag('bars:moved')) return []
  const [repo, at] = [yield* repoOf(didOf(state)), yield* Clock.currentTimeMillis]
  const { did } = repo
  const standing = [identityEvent(did, yield* handleOf(id), at), accountEvent(did, networkStatus(state), at)]
  // New keys bring a `#sync` of their own.
  if (state.hasTag('bars:revoked')) return standing
  const { head, stored } = yield* signAfresh(state, at)
  // Even with no desktop: one that was promoted after the snapshot must learn that this head changed nothing.
  const past = (head: Remembered['head']): Statement =>
    rememberOnRelay({ did, head, tree: treeRootOf(repo), at })
  return [
    past({ cid: parseCid(repo.head), rev: repo.rev }),
    ...stored,
    ...standing,
    syncEvent(did, head, at),
    past(head),
  ]
})

const startHistory = Effect.fnUntraced(function* (state: AccountState): Does<Statement[]> {
  const repo = yield* repoOf(didOf(state))
  return historyOf(
    state,
    { cid: parseCid(repo.head), rev: repo.rev },
    treeRootOf(repo),
    yield* Clock.currentTimeMillis,
  )
})

function destroyOtherKeys(state: AccountState, id: string): Effect.Effect<Statement[], Problem, Keyring> {
  const kept = state.matches({ hosted: { signing: 'revoked' } }) ? null : state.context.keys
  return Keyring.use((keyring) => keyring.destroy(id, Object.values(kept ?? {})))
}

/** After a restart there is no tunnel, so the account is offline until its desktop has compared heads again. */
const watchTunnel = Effect.fnUntraced(function* ({ context: { desktop } }: AccountState): Does<AccountEvent> {
  const line = (yield* DesktopLines).of(desktop)
  if (line?.verdict === 'inStep') yield* Deferred.await(line.closed)
  return { type: 'desktop.lost', desktop: desktop ?? '' }
})

const reportAbsence = Effect.fnUntraced(function* (state: AccountState, id: string): Does<AccountEvent> {
  // A desktop that has followed its account to another relay is not missing.
  if (!state.hasTag('bars:moved')) yield* alertWallets(id, 'desktopOffline')
  return { type: 'absence.reported' }
})

export const accountActor: ActorDefinition<typeof accountMachine, AccountServices, Statement, WarmTree> = {
  machine: accountMachine,
  migrations: [
    (stored) =>
      stored.states.some((path) => path.startsWith('hosted.'))
        ? { ...stored, states: [...stored.states, 'hosted.continuity.unbroken'] }
        : stored,
  ],
  work: { publishGenesis, watchTunnel, reportAbsence, eraseData },
  changes: {
    openRepo,
    startHistory,
    destroyOtherKeys,
    announceStatus,
    announceReturn,
    announceIdentity: announcing(false),
    announceActivation: announcing(true),
  },
  memory: () => new WarmTree(),
}
