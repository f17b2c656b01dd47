import { Clock, Effect, Layer } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { deleteLapsedNonces } from '../../runtime/accounts/device-rows.ts'
import { collectSpentShares } from '../../runtime/accounts/escrow.ts'
import { deleteLapsedHolds } from '../../runtime/accounts/held-handles.ts'
import { deleteLapsedKeys, type Keyring, keyringLayer } from '../../runtime/accounts/keyring.ts'
import type { RateLimits } from '../../runtime/accounts/rate-limits.ts'
import { deleteLapsedSessions, type Sessions, sessionsLayer } from '../../runtime/accounts/sessions.ts'
import { warnOfFullStorage } from '../../runtime/accounts/tiers.ts'
import { deleteOldTransfers } from '../../runtime/accounts/transfers.ts'
import { type Crawlers, crawlersLayer } from '../../runtime/firehose/crawlers.ts'
import { type Firehose, firehoseLayer, pruneEvents } from '../../runtime/firehose/firehose.ts'
import { inOnePlace } from '../../runtime/host/placement.ts'
import { type Resolver, resolverLayer } from '../../runtime/identity/resolver.ts'
import type { MasterKey } from '../../runtime/keys/master-key.ts'
import type { Mailer } from '../../runtime/mail/mailer.ts'
import { deleteLapsedOAuth } from '../../runtime/oauth/lapsed.ts'
import type { Problem } from '../../runtime/problem.ts'
import { reviewIdentities } from '../../runtime/push/identity-rounds.ts'
import type { RelaySettings } from '../../runtime/relay-settings.ts'
import type { BlobFiles } from '../../runtime/repo/blob-files.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { collectRepos } from '../../runtime/repo/repos.ts'
import { deleteForgottenPairings } from '../../runtime/store/actors.ts'
import { type Database, transact } from '../../runtime/store/database.ts'
import { type Accounts, accountsLayer } from './accounts.ts'
import { type DesktopLines, desktopLinesLayer } from './desktop-lines.ts'
import { type Devices, devicesLayer } from './devices.ts'
import { type Escrow, escrowLayer } from './escrow-actor.ts'
import { type PairingBroker, pairingBrokerLayer } from './pairing-broker.ts'
import { resumeAccounts } from './resumption.ts'

/** What a relay stands on. These are all that differ between one machine and several. */
export type RelayFoundations = RelaySettings | Database | BlobFiles | MasterKey | Mailer | RateLimits

export type RelayServices =
  | RelayFoundations
  | Accounts
  | Devices
  | Sessions
  | Keyring
  | Resolver
  | Firehose
  | Crawlers
  | DesktopLines
  | PairingBroker
  | Escrow

/** What a generator that needs a whole relay returns. */
export type Relayed<A> = Effect.fn.Return<A, Problem, RelayServices>

const TIDY_PERIOD = 10 * MINUTE

const dropLapsed = Effect.flatMap(Clock.currentTimeMillis, (now) =>
  transact(
    deleteLapsedNonces(now),
    deleteForgottenPairings,
    ...deleteOldTransfers(now),
    deleteLapsedSessions(now),
    deleteLapsedHolds(now),
    deleteLapsedKeys(now),
    ...deleteLapsedOAuth(now),
  ),
)

const chores: ReadonlyArray<Effect.Effect<void, Problem, RelayFoundations | Resolver>> = [
  collectBlobs,
  collectRepos,
  pruneEvents,
  dropLapsed,
  warnOfFullStorage,
  collectSpentShares,
  reviewIdentities(),
]

/** Does the chores at the start, and then every so often. */
const tidying = Effect.forEach(chores, (chore) =>
  Effect.catchCause(chore, (cause) => Effect.logError('Tidying failed, and will be tried again', cause)),
).pipe(Effect.andThen(Effect.sleep(TIDY_PERIOD)), Effect.forever)

/** A whole relay, without its HTTP edge. */
export const relayServices: Layer.Layer<
  Exclude<RelayServices, RelayFoundations>,
  Problem,
  RelayFoundations
> = Layer.mergeAll(
  pairingBrokerLayer.pipe(Layer.provideMerge(devicesLayer), Layer.provideMerge(accountsLayer)),
  sessionsLayer,
  escrowLayer,
  crawlersLayer,
  Layer.effectDiscard(inOnePlace('tidying', tidying)),
).pipe(
  Layer.provideMerge(Layer.mergeAll(keyringLayer, firehoseLayer, resolverLayer, desktopLinesLayer)),
  Layer.tap((services) => inOnePlace('resumption', Effect.provideContext(resumeAccounts, services))),
)
