import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Effect, Layer, type Scope } from 'effect'
import type { RelayFoundations } from '../actors/relay/relay-services.ts'
import { type RateLimits, rateLimitsLayer } from '../runtime/accounts/rate-limits.ts'
import { MasterKey } from '../runtime/keys/master-key.ts'
import { openMasterKey } from '../runtime/keys/master-key-file.ts'
import { Mailer, mailerFor } from '../runtime/mail/mailer.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { RelaySettings } from '../runtime/relay-settings.ts'
import { BlobFiles } from '../runtime/repo/blob-files.ts'
import type { Database } from '../runtime/store/database.ts'
import { directorySchema, relaySchema } from '../runtime/store/schemas.ts'
import { sqliteLayer } from '../runtime/store/sqlite.ts'
import { checkSqlite, holdLock } from '../runtime/store/sqlite-file.ts'
import { openBlobs } from './blob-place.ts'

export const directoryFileIn = (folder: string): string => join(folder, 'directory.sqlite')
export const masterKeyIn = (folder: string): string => join(folder, 'master.key')
export const relayFileIn = (folder: string): string => join(folder, 'relay.sqlite')

export const restoreMarkIn = (folder: string): string => join(folder, 'restore.unfinished')

export const checkRestoreFinished = (folder: string): Effect.Effect<void, Problem> =>
  Effect.suspend(() =>
    existsSync(restoreMarkIn(folder))
      ? invalid(
          `A restore into ${folder} has not finished. Run "holdfast relay restore" again.`,
          'RestoreUnfinished',
        )
      : Effect.void,
  )

export const copiedMarkIn = (folder: string): string => join(folder, 'copied-to-postgres')

/** A relay is in its folder or in a database, and to start the wrong one would fork its repos or hide its accounts. */
export function checkRightPlace(folder: string, hasDatabase: boolean): Effect.Effect<void, Problem> {
  const copied = existsSync(copiedMarkIn(folder))
  if (copied && !hasDatabase)
    return invalid(
      `The relay in ${folder} has been copied to PostgreSQL. Start it with --database.`,
      'DataMoved',
    )
  return hasDatabase && !copied && existsSync(relayFileIn(folder))
    ? invalid(
        `${folder} holds a relay of its own. Run "holdfast relay copy" first, or name another --data.`,
        'DataNotCopied',
      )
    : Effect.void
}

export const lockFolder = (folder: string): Effect.Effect<void, Problem, Scope.Scope> =>
  holdLock(join(folder, 'server.lock'), `Another server is already running on the folder ${folder}.`)

/** Makes this process the folder's only server, unless it holds data that this version cannot read. */
export const claimFolder = (folder: string): Effect.Effect<void, Problem, Scope.Scope> =>
  checkRestoreFinished(folder).pipe(
    Effect.andThen(checkSqlite(relayFileIn(folder), relaySchema)),
    Effect.andThen(checkSqlite(directoryFileIn(folder), directorySchema)),
    Effect.andThen(lockFolder(folder)),
  )

/** A relay's foundations, given the two that nodes must share. */
export const foundationsOn = (
  shared: Layer.Layer<Database | RateLimits, Problem>,
  folder: string,
  settings: RelaySettings['Service'],
  masterKeyFile: string,
): Layer.Layer<RelayFoundations, Problem> =>
  Layer.mergeAll(
    Layer.succeed(RelaySettings, settings),
    Layer.succeed(Mailer, mailerFor(settings.mail, join(folder, 'outbox'))),
    Layer.effect(BlobFiles, openBlobs(folder, settings.blobStore)),
    Layer.effect(MasterKey, openMasterKey(masterKeyFile)),
  ).pipe(Layer.provideMerge(shared))

/** A relay's foundations on one machine. */
export const foundationsIn = (
  folder: string,
  settings: RelaySettings['Service'],
  masterKeyFile = masterKeyIn(folder),
): Layer.Layer<RelayFoundations, Problem> =>
  foundationsOn(
    Layer.merge(rateLimitsLayer, sqliteLayer(relayFileIn(folder), relaySchema)),
    folder,
    settings,
    masterKeyFile,
  )
