import { Clock, Effect, Layer } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { deleteLapsedNonces } from '../../runtime/accounts/device-rows.ts'
import { type Keyring, keyringLayer } from '../../runtime/accounts/keyring.ts'
import { deleteLapsedSessions, type Sessions, sessionsLayer } from '../../runtime/accounts/sessions.ts'
import { type Crawlers, crawlersLayer } from '../../runtime/firehose/crawlers.ts'
import { type Firehose, firehoseLayer, pruneEvents } from '../../runtime/firehose/firehose.ts'
import type { MasterKey } from '../../runtime/keys/master-key.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { RelaySettings } from '../../runtime/relay-settings.ts'
import type { BlobFiles } from '../../runtime/repo/blob-files.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { type Database, transact } from '../../runtime/store/database.ts'
import { type Accounts, accountsLayer } from './accounts.ts'
import { type Devices, devicesLayer } from './devices.ts'

/** What a relay stands on. These are all that differ between one machine and several. */
export type RelayFoundations = RelaySettings | Database | BlobFiles | MasterKey

export type RelayServices = RelayFoundations | Accounts | Devices | Sessions | Keyring | Firehose | Crawlers

const TIDY_PERIOD = 10 * MINUTE

const dropLapsed = Effect.flatMap(Clock.currentTimeMillis, (now) =>
  transact(deleteLapsedNonces(now), deleteLapsedSessions(now)),
)

/** Removes what has outlived its use, at the start and then every so often. */
const tidying = Effect.forEach([collectBlobs, pruneEvents, dropLapsed], (chore) =>
  Effect.catchCause(chore, (cause) => Effect.logError('Tidying failed, and will be tried again', cause)),
).pipe(Effect.andThen(Effect.sleep(TIDY_PERIOD)), Effect.forever, Effect.forkScoped)

/** A whole relay, without its HTTP edge. */
export const relayServices: Layer.Layer<
  Exclude<RelayServices, RelayFoundations>,
  Problem,
  RelayFoundations
> = Layer.mergeAll(
  accountsLayer,
  devicesLayer,
  sessionsLayer,
  crawlersLayer,
  Layer.effectDiscard(tidying),
).pipe(Layer.provideMerge(Layer.mergeAll(keyringLayer, firehoseLayer)))
