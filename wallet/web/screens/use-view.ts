import { Effect, Latch } from 'effect'
import { useState } from 'react'
import { lastStatus, promptStatus } from '../../../actors/wallet/account-status.ts'
import { heldIdentity, type Identity } from '../../../actors/wallet/identity.ts'
import { readNote } from '../../../actors/wallet/notes.ts'
import { type Portrait, portrait } from '../../../actors/wallet/portrait.ts'
import { keepBackingUp } from '../../../actors/wallet/vigil.ts'
import { openWatch } from '../../../actors/wallet/watch-actor.ts'
import { SECOND } from '../../../machines/durations.ts'
import type { WatchContext } from '../../../machines/identity-watch.ts'
import type { AccountStatus } from '../../../runtime/api/provisioning.ts'
import { isLoopback } from '../../../runtime/input/address.ts'
import { Problem } from '../../../runtime/problem.ts'
import { followMove } from '../platform/push.ts'
import { unattended } from '../platform/unattended.ts'
import { useRunning } from '../ui/hooks.ts'
import type { Trouble } from '../ui/task.ts'

/** All that the wallet's own screens show. It starts from memory, so they open with no network at all. */
export interface View {
  readonly identity: Identity
  readonly portrait?: Portrait
  readonly watch?: WatchContext
  readonly status?: AccountStatus
  /** Why the status is the last one known, and not the present one. */
  readonly silence?: Trouble
  /** The last backup's time or failure, since the app opened. */
  readonly backedUp?: number | Trouble
}

export interface Props {
  readonly view: View
  readonly argument: string
  refresh(): void
}

/** Keeps looking while the app is open. `lively` is for a screen where the user waits for a device. */
export function useView(lively: boolean): {
  view: View | undefined
  problem: Trouble | undefined
  refresh(): void
} {
  const [[view, setView], [[relayDue, logDue]]] = [
    useState<View>(),
    useState(() => [Latch.makeUnsafe(), Latch.makeUnsafe()] as const),
  ]
  const [pace] = useState({ lively })
  if (lively && !pace.lively) relayDue.openUnsafe()
  pace.lively = lively
  const show = (news: Partial<View>): void => setView((known) => known && { ...known, ...news })
  const every = <E, R>(
    period: () => number,
    due: Latch.Latch,
    look: Effect.Effect<unknown, E, R>,
  ): Effect.Effect<never, E, R> =>
    Effect.forever(
      Effect.all([due.close, look, Effect.suspend(() => Effect.timeoutOption(due.await, period()))]),
    )

  const looking = Effect.gen(function* () {
    const [identity, watch] = [yield* heldIdentity, yield* openWatch(false)]
    setView({ identity, portrait: yield* readNote('portrait'), status: yield* lastStatus(identity) })
    const atLog = Effect.gen(function* () {
      show({ watch: (yield* watch.look).context })
      show({ portrait: yield* portrait, identity: yield* heldIdentity })
    })
    const atRelay = Effect.match(Effect.flatMap(heldIdentity, promptStatus), {
      onSuccess: (status) => show({ status, silence: undefined }),
      onFailure: (silence) => show({ silence }),
    })
    const loops = [
      every(() => (isLoopback(identity.directory) ? 3 : 60) * SECOND, logDue, atLog),
      every(
        () => (pace.lively ? 1 : 15) * SECOND,
        relayDue,
        identity.kind === 'holdfast' ? atRelay : Effect.void,
      ),
      keepBackingUp((outcome) =>
        Effect.sync(() => show({ backedUp: outcome instanceof Problem ? outcome : outcome.takenAt })),
      ),
      Effect.ignore(followMove),
    ]
    yield* Effect.all(loops, { concurrency: 'unbounded' })
  })
  const problem = useRunning(() => Effect.provide(Effect.scoped(looking), unattended))
  return { view, problem, refresh: () => void [relayDue.openUnsafe(), logDue.openUnsafe()] }
}
