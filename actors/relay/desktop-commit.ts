// The relay signs only a commit that it has built too, from a request that it authenticated itself. So the
// desktop's part is consent: nothing is committed until it has built the same bytes, and stored them.

import { decode, encode } from '@atproto/lex-cbor'
import type { Commit, UnsignedCommit } from '@atproto/repo'
import { Deferred, Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { DeviceRow } from '../../runtime/accounts/device-rows.ts'
import { errand } from '../../runtime/host/errands.ts'
import { attempt, forbidden, type Problem } from '../../runtime/problem.ts'
import type { SignedCommit } from '../../runtime/repo/commit.ts'
import { type Repo, treeRootOf } from '../../runtime/repo/repos.ts'
import type { Operation } from '../../runtime/repo/write-plan.ts'
import type { AccountTurn } from './account-actor.ts'
import { DesktopLines, desktopOffline, type PendingCommit } from './desktop-lines.ts'

/** Leaves a second of the five within which a caller must hear that the desktop is away. */
const BUILD_PATIENCE = 4 * SECOND

const same = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0

/**
 * Has the desktop build `commit`, and only then runs `signAndStore`, which is the commit point. Before it, any
 * fault means that the write never happened. After it, the caller gets success whatever becomes of the desktop.
 */
export const commitThroughDesktop = Effect.fnUntraced(function* <R>(
  turn: AccountTurn,
  {
    parent,
    commit,
    operations,
    waited,
  }: { parent: Repo; commit: UnsignedCommit; operations: ReadonlyArray<Operation>; waited: number },
  signAndStore: Effect.Effect<SignedCommit, Problem, R>,
): Effect.fn.Return<SignedCommit, Problem, R | DesktopLines> {
  const desktop = turn.state.context.desktop ?? ''
  const giveUp = Effect.andThen(
    Effect.ignore(turn.send({ type: 'desktop.lost', desktop })),
    Effect.suspend(desktopOffline),
  )
  const line = (yield* DesktopLines).of(desktop)
  if (line?.verdict !== 'inStep') return yield* giveUp

  // A damaged head would look forged to the desktop.
  yield* attempt(() => treeRootOf(parent))
  const pending: PendingCommit = {
    bytes: encode(commit),
    asked: Deferred.makeUnsafe(),
    committed: Deferred.makeUnsafe(),
  }
  const changes = operations.map(({ collection, rkey, record }) => ({
    collection,
    rkey,
    bytes: record?.bytes ?? null,
  }))
  const built = Effect.flatMap(
    line.ask(
      { type: 'build', head: parent.commitBlock, rev: commit.rev, changes },
      'built',
      Math.max(BUILD_PATIENCE - waited, BUILD_PATIENCE / 2),
    ),
    (answer) =>
      same(answer.commit, pending.bytes)
        ? Effect.void
        : forbidden('It asked for a signature on another commit than the requested one.'),
  )
  line.pending = pending
  return yield* Effect.raceFirst(built, Deferred.await(pending.asked)).pipe(
    Effect.catch(({ message }) => {
      line.pending = undefined
      line.close(message)
      return Effect.andThen(Effect.logWarning(`A write to ${parent.did} was refused. ${message}`), giveUp)
    }),
    // A desktop that also signs can be lost between the two steps.
    Effect.andThen(
      Effect.catchIf(
        signAndStore,
        ({ code }) => code === 'DesktopOffline',
        () => giveUp,
      ),
    ),
    Effect.tap((signed) => Effect.sync(() => line.tell({ type: 'signed', head: signed.bytes }))),
    Effect.onExit((exit) => {
      line.pending = undefined
      return Deferred.done(pending.committed, exit)
    }),
  )
})

/** The same check, for a desktop that asks over HTTP. The signature leaves only after the commit point. */
export const signPending = errand(
  'signPending',
  Effect.fnUntraced(function* (
    { id: desktop }: Pick<DeviceRow, 'id' | 'account'>,
    bytes: Uint8Array,
  ): Effect.fn.Return<Uint8Array, Problem, DesktopLines> {
    const pending = (yield* DesktopLines).of(desktop)?.pending
    if (!pending || !same(bytes, pending.bytes)) {
      return yield* forbidden(
        'The relay signs only the next commit of a write that it has asked this desktop to build.',
        'CommitNotRequested',
      )
    }
    yield* Deferred.succeed(pending.asked, undefined)
    return (decode((yield* Deferred.await(pending.committed)).bytes) as Commit).sig
  }),
  ({ account }) => account,
)
