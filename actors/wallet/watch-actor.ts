import { Clock, Effect, type Scope } from 'effect'
import {
  type Findings,
  identityWatchMachine,
  type WatchEvent,
  type WatchState,
} from '../../machines/identity-watch.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { host } from '../../runtime/host/host.ts'
import type { Intent } from '../../runtime/identity/plan.ts'
import { review } from '../../runtime/identity/review.ts'
import { reportLook } from '../../runtime/identity/watching.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { informRelay } from './account-status.ts'
import { heldIdentity } from './identity.ts'
import { ownDid, planOf, publish, readLog } from './own-did.ts'
import { type InWallet, type WalletServices, WalletStore } from './wallet-services.ts'

export const findings: Effect.Effect<Findings, Problem, WalletServices> = Effect.gen(function* () {
  const { log, baseline } = yield* readLog
  const now = yield* Clock.currentTimeMillis
  return yield* attempt(() => review(log, baseline, now))
})

const undoing = (cid: string): Intent => ({ change: (data) => data, undo: cid })

const preview = Effect.fnUntraced(function* (cid: string): InWallet<ReadonlyArray<string>> {
  const own = yield* ownDid
  // A mistyped CID must undo nothing, though any operation forks before the alerts.
  if (!own.log.entries.some((entry) => entry.cid === cid && entry.operation.prev))
    return yield* invalid(`The log has no operation ${cid} that can be undone.`, 'NotFound')
  return (yield* planOf(own, undoing(cid))).changes
})

const undo = Effect.fnUntraced(function* (cid: string): InWallet<WatchEvent> {
  yield* preview(cid)
  yield* publish(() => undoing(cid))
  yield* informRelay(yield* ownDid)
  return { type: 'log.read', findings: yield* findings }
})

const watchActor = (
  mayUndo: boolean,
): ActorDefinition<typeof identityWatchMachine, WalletServices, unknown> => ({
  machine: identityWatchMachine,
  migrations: [],
  work: {
    undo: ({ context }) =>
      mayUndo
        ? Effect.catch(undo(context.target ?? ''), ({ code, message }) =>
            Effect.succeed<WatchEvent>({ type: 'undo.failed', setback: { code, message } }),
          )
        : Effect.never,
  },
  memory: () => undefined,
})

export interface Watch {
  readonly look: Effect.Effect<WatchState, Problem, WalletServices>
  /** What an undo would do, in plain words. */
  preview(cid: string): Effect.Effect<ReadonlyArray<string>, Problem, WalletServices>
  undo(cid: string): Effect.Effect<WatchState, Problem>
}

/** A watch that runs unattended never asks for the root key, so it leaves an undo that was cut short to the next. */
export const openWatch = Effect.fnUntraced(function* (mayUndo: boolean): InWallet<Watch, Scope.Scope> {
  const { did } = yield* heldIdentity
  const watches = yield* host(watchActor(mayUndo), {
    ...(yield* WalletStore).actors,
    working: () => Effect.succeed([]),
  })
  return {
    look: reportLook(watches, did, findings),
    preview,
    undo: Effect.fnUntraced(function* (cid) {
      // The alert may have come from a desktop, to a wallet that has never looked.
      if (!(yield* watches.peek(did))) yield* watches.create(did, undefined)
      yield* watches.send(did, { type: 'undo.requested', cid })
      return yield* watches.settled(did)
    }),
  }
})
