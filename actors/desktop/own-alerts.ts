import { Effect } from 'effect'
import type { RepoHostState } from '../../machines/repo-host.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { guardedFetch } from '../../runtime/net/guarded-fetch.ts'
import { keepTargets, keptTargets } from '../../runtime/push/kept-targets.ts'
import { pushOnce } from '../../runtime/push/recipients.ts'
import { contactOf } from '../../runtime/push/send.ts'
import { Desktop, type OnDesktop } from './desktop-services.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'

/** Pushes the watch's alerts to the owner's wallets, with no help from the relay. It runs until it is interrupted. */
export const keepAlerting = Effect.fnUntraced(function* (
  state: RepoHostState,
  period: number,
): OnDesktop<void> {
  const [{ did, directory, endpoint }, gateway, desktop] = [
    ownerOf(state),
    yield* gatewayOf(state),
    yield* Desktop,
  ]
  // The relay names the endpoints, so it is the wallet's choice of directory that says where they may lead.
  const policy = { public: !isLoopback(directory), loopback: isLoopback(directory), dnsServers: [] }
  const sender = { fetch: guardedFetch(policy), contact: contactOf(endpoint) }

  const fetchTargets = Effect.suspend(() =>
    desktop.live.tunnel
      ? Effect.flatMap(gateway.pushTargets, (listed) => keepTargets(did, listed, policy))
      : Effect.void,
  )
  const pushAlerts = Effect.gen(function* () {
    const alerts = (yield* (yield* desktop.watches).peek(did))?.context.alerts ?? []
    const causes = alerts.map(({ kind, cid }) => `${kind} ${cid}`)
    yield* Effect.forEach(
      yield* keptTargets(did),
      (recipient) => pushOnce(sender, recipient, 'identityChanged', causes),
      { concurrency: 8 },
    )
  })
  // Apart, so that a relay which stalls holds up no alert.
  yield* Effect.forEach(
    [fetchTargets, pushAlerts],
    (task) => Effect.forever(Effect.andThen(Effect.ignore(task), Effect.sleep(period))),
    { concurrency: 2 },
  )
})
