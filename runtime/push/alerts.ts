// How a relay alerts an account's wallets. An alert is a courtesy, so nothing here fails its caller.
import { Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { Resolver } from '../identity/resolver.ts'
import type { MasterKey } from '../keys/master-key.ts'
import { RelaySettings } from '../relay-settings.ts'
import type { Database, Stored } from '../store/database.ts'
import { pushOnce, pushTo, type Recipient } from './recipients.ts'
import { type AlertKind, contactOf, type Sender } from './send.ts'
import { subscribersOf } from './subscriptions.ts'

export type AlertServices = Database | MasterKey | RelaySettings | Resolver
type Alerting = Effect.Effect<void, never, AlertServices>

const RETRY_PAUSES = [10 * SECOND, MINUTE, 10 * MINUTE]

const toEachWallet = (
  account: string,
  push: (sender: Sender, recipient: Recipient) => Stored<void>,
): Alerting =>
  Effect.gen(function* () {
    const [{ fetch }, { url, contactEmail }] = [yield* Resolver, yield* RelaySettings]
    const sender = { fetch, contact: contactEmail ? `mailto:${contactEmail}` : contactOf(url) }
    const recipients = yield* subscribersOf(account)
    yield* Effect.forEach(recipients, (recipient) => push(sender, recipient), { concurrency: 8 })
  }).pipe(
    Effect.catch(({ message }) => Effect.logWarning(`The account ${account} was not alerted: ${message}`)),
  )

/** For something that has just happened. A push service that fails is tried for about eleven minutes. */
export const alertWallets = (account: string, kind: AlertKind): Alerting =>
  Effect.gen(function* () {
    const settled = new Set<string>()
    for (const pause of [...RETRY_PAUSES, undefined]) {
      let failed = false
      // Read afresh each time, so that a device which was revoked meanwhile gets nothing.
      yield* toEachWallet(account, (sender, recipient) =>
        settled.has(recipient.id)
          ? Effect.void
          : Effect.map(pushTo(sender, recipient, kind), (delivery) => {
              if (delivery === 'failed') failed = true
              else settled.add(recipient.id)
            }),
      )
      if (!failed || pause === undefined) return
      yield* Effect.sleep(pause)
    }
  })

/** For a condition that a chore looks at again and again. Each wallet hears of each cause once. */
export const alertWalletsOnce = (account: string, kind: AlertKind, causes: ReadonlyArray<string>): Alerting =>
  toEachWallet(account, (sender, recipient) => pushOnce(sender, recipient, kind, causes))
