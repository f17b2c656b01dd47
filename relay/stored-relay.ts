// What the commands that work on a relay's folder, and not through its server, have in common.
import { existsSync } from 'node:fs'
import { mkdir, rm } from 'node:fs/promises'
import { resolve } from 'node:path'
import { Effect, type Redacted, type Scope } from 'effect'
import { folderStore } from '../runtime/objects/folder-store.ts'
import type { ObjectStore } from '../runtime/objects/object-store.ts'
import { s3Store } from '../runtime/objects/s3-store.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import type { Settings, SnapshotSettings } from '../runtime/relay-settings.ts'
import { Database } from '../runtime/store/database.ts'
import { readFact } from '../runtime/store/facts.ts'
import { relaySchema } from '../runtime/store/schemas.ts'
import { storageIo } from '../runtime/store/sqlite-file.ts'
import { parseOption, wrongUsage } from '../runtime/terminal/output.ts'
import { checkRestoreFinished, masterKeyIn, relayFileIn } from './data-folder.ts'
import { databaseFrom } from './settings/cluster.ts'
import type { SettingOptions } from './settings/options.ts'
import { storageFrom } from './settings/storage.ts'

export type StoredOptions = SettingOptions & { readonly json: boolean }

export const storageOf = (
  options: SettingOptions,
): Effect.Effect<Pick<Settings, 'blobStore' | 'snapshots'>, Problem> =>
  parseOption(() => storageFrom(options, process.env))

export const snapshotsOf = (
  options: SettingOptions,
): Effect.Effect<SnapshotSettings & { store: ObjectStore }, Problem> =>
  Effect.flatMap(storageOf(options), ({ snapshots }) => {
    if (!snapshots)
      return wrongUsage(
        'Say where the snapshots are kept, with --snapshots DIR or --snapshots s3://BUCKET/PREFIX.',
      )
    const { place } = snapshots
    return Effect.succeed({
      ...snapshots,
      store: typeof place === 'string' ? folderStore(place) : s3Store(place),
    })
  })

export const databaseUrlOf = (
  options: Pick<SettingOptions, 'database'>,
): Effect.Effect<Redacted.Redacted | null, Problem> => parseOption(() => databaseFrom(options, process.env))

/** The relay's database in PostgreSQL, if it was given one. */
export const postgresOf = Effect.fnUntraced(function* (
  options: Pick<SettingOptions, 'database'>,
): Effect.fn.Return<Database['Service'] | undefined, Problem, Scope.Scope> {
  const url = yield* databaseUrlOf(options)
  if (!url) return undefined
  const { postgresDatabase } = yield* Effect.promise(() => import('../runtime/store/postgres.ts'))
  const { database } = yield* postgresDatabase(url, relaySchema)
  const inUse = yield* Effect.provideService(readFact('masterKeyCheck'), Database, database)
  return inUse ? database : yield* invalid('That database holds no relay.', 'NotFound')
})

export const folderOf = ({ data }: SettingOptions): Effect.Effect<string, Problem> =>
  data ? Effect.succeed(resolve(data)) : wrongUsage("Name the relay's folder with --data.")

export const existingFolderOf = (options: SettingOptions): Effect.Effect<string, Problem> =>
  folderOf(options).pipe(
    Effect.tap(checkRestoreFinished),
    Effect.tap((folder) =>
      Effect.flatMap(databaseUrlOf(options), (url) =>
        url || existsSync(relayFileIn(folder))
          ? Effect.void
          : invalid(`${folder} holds no relay.`, 'NotFound'),
      ),
    ),
  )

export function masterKeyFileOf({ data, masterKey }: SettingOptions): Effect.Effect<string, Problem> {
  const path = masterKey ?? (data && masterKeyIn(data))
  return path ? Effect.succeed(resolve(path)) : wrongUsage("Name the master key's file with --master-key.")
}

/** An empty folder for as long as the scope is open. What a killed process left there is removed. */
export function workshopAt(path: string): Effect.Effect<string, Problem, Scope.Scope> {
  const clear = storageIo(() => rm(path, { recursive: true, force: true }))
  const make = Effect.andThen(
    clear,
    storageIo(() => mkdir(path, { recursive: true, mode: 0o700 })),
  )
  return Effect.as(
    Effect.acquireRelease(make, () => Effect.ignore(clear)),
    path,
  )
}
