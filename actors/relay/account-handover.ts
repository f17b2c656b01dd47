// The two moments at which the relay's repo and a desktop's are made one. Both run in the account's mailbox.
import { Clock, Effect } from 'effect'
import { networkStatus } from '../../machines/account.ts'
import { SECOND } from '../../machines/durations.ts'
import { backlogAfter, rememberOnRelay } from '../../runtime/firehose/backlog.ts'
import { syncEvent } from '../../runtime/firehose/events.ts'
import { forbidden, invalid, Problem } from '../../runtime/problem.ts'
import { signCommit, unsignedCommit } from '../../runtime/repo/commit.ts'
import { replaceRepo, type Staged } from '../../runtime/repo/import.ts'
import { type Repo, repoOf } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { transact } from '../../runtime/store/database.ts'
import { tunnelDown } from '../../runtime/tunnel/pipe.ts'
import type { AccountServices, AccountTurn } from './account-actor.ts'
import { didOf, signerFor } from './account-signer.ts'
import { DesktopLines } from './desktop-lines.ts'

/** Writes wait for the last step, so it is given up well within a second. */
export const SWITCH_PATIENCE = 0.7 * SECOND

export const copyOutdated = (): Problem =>
  new Problem({
    status: 409,
    code: 'CopyOutdated',
    message: "The desktop's copy cannot be brought up to date, and must be made again.",
  })

/** Sends a desktop that is at `from` the last commits, and makes it the host. False if too many are left. */
export const handOver = Effect.fnUntraced(function* (
  turn: AccountTurn,
  desktop: string,
  from: string,
): Effect.fn.Return<boolean, Problem, AccountServices> {
  const finished = { type: 'promotion.finished', desktop } as const
  if (!turn.state.can(finished)) return yield* invalid('This desktop is not being promoted.')
  const line = (yield* DesktopLines).of(desktop)
  if (!line) return yield* tunnelDown('it was closed')
  const repo = yield* repoOf(didOf(turn.state))
  if (from !== repo.head) {
    const backlog = yield* backlogAfter(repo.did, from)
    if (!backlog) return yield* copyOutdated()
    if (backlog.head.cid !== repo.head) return backlog.complete ? yield* copyOutdated() : false
    yield* line.ask(
      { type: 'follow', head: backlog.head.bytes, changes: backlog.changes },
      'stored',
      SWITCH_PATIENCE,
    )
  }
  line.verdict = 'inStep'
  yield* turn.send(finished)
  return true
})

/** Puts a desktop's later repo in the place of `old`, under a revision that no consumer has seen. */
export const catchUp = Effect.fnUntraced(function* (
  { state }: AccountTurn,
  desktop: string,
  old: Repo,
  staged: Staged,
): Effect.fn.Return<void, Problem, AccountServices> {
  if (state.context.desktop !== desktop) return yield* forbidden('This desktop does not hold the repo.')
  const [{ did }, at] = [old, yield* Clock.currentTimeMillis]
  const rev = nextRevision(at, [old.rev, staged.head.rev].sort().at(-1))
  // After a restore, the account is announced when the desktop has sent its blobs too.
  const quiet = state.hasTag('bars:restored')
  const head =
    state.hasTag('relaySigns') && !quiet
      ? yield* signCommit(unsignedCommit(did, rev, staged.data), yield* signerFor(state))
      : staged.head
  yield* transact(
    ...replaceRepo(old, staged, head, at),
    rememberOnRelay({ did, head: staged.head, tree: staged.data, at }),
    ...(networkStatus(state) === 'active' && !quiet ? [syncEvent(did, head, at)] : []),
    rememberOnRelay({ did, head, tree: staged.data, at }),
  )
})
