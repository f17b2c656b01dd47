import { MST } from '@atproto/repo'
import { Clock, Effect } from 'effect'
import {
  type AccountEvent,
  type AccountState,
  accountMachine,
  networkStatus,
} from '../../machines/account.ts'
import { deleteAccountRows, genesisOf, rowById } from '../../runtime/accounts/account-rows.ts'
import type { Keyring } from '../../runtime/accounts/keyring.ts'
import { accountEvent, commitEvent, identityEvent, syncEvent } from '../../runtime/firehose/events.ts'
import type { ActorDefinition, Turn } from '../../runtime/host/actor.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import type { Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { discardBlobs } from '../../runtime/repo/blobs.ts'
import { draftEmptyRepo, signCommit, unsignedCommit } from '../../runtime/repo/commit.ts'
import { headStatement, newRepoId, newRepoStatements } from '../../runtime/repo/commit-statements.ts'
import { eraseContents, findRepo, repoOf, treeRootOf } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { StoredNodes, WarmTree } from '../../runtime/repo/tree.ts'
import { Database, type Statement, sql, transact } from '../../runtime/store/database.ts'
import { didOf, signerFor } from './account-signer.ts'

export type AccountServices = Database | Keyring | RelaySettings
export type AccountTurn = Turn<typeof accountMachine, Statement, WarmTree>
type Does<A> = Effect.fn.Return<A, Problem, AccountServices>

const publishGenesis = Effect.fnUntraced(function* (state: AccountState, id: string): Does<AccountEvent> {
  const directory = directoryAt((yield* RelaySettings).directory)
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
    // The firehose keeps only the word that the account is gone.
    sql`DELETE FROM events WHERE did = ${did} AND seq < (SELECT max(seq) FROM events WHERE did = ${did})`,
  ]
  yield* transact(...(repo ? ofRepo(repo) : []), ...deleteAccountRows(id))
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
  return [
    ...newRepoStatements(repoId, draft, commit),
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

/** After a change of key, the same tree is signed afresh so that the repo verifies under the new one. */
const announceIdentity = Effect.fnUntraced(function* (state: AccountState, id: string): Does<Statement[]> {
  const [repo, now] = [yield* repoOf(didOf(state)), yield* Clock.currentTimeMillis]
  const unsigned = unsignedCommit(repo.did, nextRevision(now, repo.rev), treeRootOf(repo))
  const commit = yield* signCommit(unsigned, yield* signerFor(state))
  return [
    headStatement(repo, commit),
    identityEvent(repo.did, yield* handleOf(id), now),
    syncEvent(repo.did, commit, now),
  ]
})

export const accountActor: ActorDefinition<typeof accountMachine, AccountServices, Statement, WarmTree> = {
  machine: accountMachine,
  migrations: [],
  work: { publishGenesis, eraseData },
  changes: { openRepo, announceStatus, announceIdentity },
  memory: () => new WarmTree(),
}
