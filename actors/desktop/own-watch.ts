import { Clock, Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { identityWatchMachine } from '../../machines/identity-watch.ts'
import type { RepoHostEvent, RepoHostState } from '../../machines/repo-host.ts'
import type { ActorDefinition } from '../../runtime/host/actor.ts'
import { hostOf } from '../../runtime/identity/authority.ts'
import { trustedChain } from '../../runtime/identity/plan.ts'
import type { VerifiedLog } from '../../runtime/identity/plc-log.ts'
import { acceptedByRoot } from '../../runtime/identity/review.ts'
import { reviewByRoot } from '../../runtime/identity/root-review.ts'
import { reportLook } from '../../runtime/identity/watching.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { attempt } from '../../runtime/problem.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { readVault, setInVault } from '../../runtime/store/vault.ts'
import { Desktop, type OnDesktop } from './desktop-services.ts'
import { keepAlerting } from './own-alerts.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'

/** A desktop has no root key, so it can only tell its owner. */
export const desktopWatchActor: ActorDefinition<typeof identityWatchMachine, never, Statement> = {
  machine: identityWatchMachine,
  migrations: [],
  work: { undo: () => Effect.never },
  memory: () => undefined,
}

/** Gives the log, unless there is none or it has shrunk: then it may name a host that the account has left. */
const look = Effect.fnUntraced(function* (state: RepoHostState): OnDesktop<VerifiedLog | undefined> {
  const [{ did, rootKey }, gateway] = [ownerOf(state), yield* gatewayOf(state)]
  const before = (yield* readVault(`seen/${did}`)) ?? '[]'
  let log: VerifiedLog | undefined
  const findings = Effect.gen(function* () {
    log = yield* gateway.log
    const now = yield* Clock.currentTimeMillis
    const reviewed = yield* attempt(() =>
      reviewByRoot(log, { root: rootKey, known: JSON.parse(before) }, now),
    )
    const after = JSON.stringify(reviewed.seen)
    if (after !== before) yield* transact(setInVault(`seen/${did}`, after))
    return reviewed.findings
  })
  const { alerts } = (yield* reportLook(yield* (yield* Desktop).watches, did, findings)).context
  return alerts.some(({ kind }) => kind === 'shrunk') ? undefined : log
})

/** Watches the DID for as long as the desktop is paired. It ends when the root key has moved the account to another relay. */
export const watchIdentity = Effect.fnUntraced(function* (state: RepoHostState): OnDesktop<RepoHostEvent> {
  const [owner, gateway, { live }] = [ownerOf(state), yield* gatewayOf(state), yield* Desktop]
  const period = isLoopback(owner.directory) ? 2 * SECOND : MINUTE
  yield* Effect.forkChild(keepAlerting(state, period / 2))
  for (; ; yield* Effect.sleep(period)) {
    const log = yield* look(state)
    const host = log && hostOf(trustedChain(log, acceptedByRoot(log, owner.rootKey)).at(-1)?.after)
    live.movedTo = host === owner.endpoint ? undefined : host
    const tunnelKey =
      live.movedTo && (yield* Effect.orElseSucceed(gateway.tunnelKeyAt(live.movedTo), () => undefined))
    if (host && tunnelKey)
      return { type: 'relay.changed', owner: { ...owner, endpoint: host, address: host, tunnelKey } }
    if (live.tunnel) live.release = yield* Effect.orElseSucceed(gateway.releaseNotice, () => live.release)
  }
})
