import { existsSync } from 'node:fs'
import { readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { Effect, Layer, type Scope } from 'effect'
import { amendRestored } from '../../actors/relay/after-restore.ts'
import { openMasterKey, readMasterKey } from '../../runtime/keys/master-key-file.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { BlobFiles } from '../../runtime/repo/blob-files.ts'
import type { BlobRow } from '../../runtime/repo/blob-rows.ts'
import { chosenId, damaged, type Manifest, readManifest } from '../../runtime/snapshot/manifest.ts'
import { forgetBlobs, restoreBlobs } from '../../runtime/snapshot/restore-blobs.ts'
import { type Archive, blobsOf } from '../../runtime/snapshot/sealed-files.ts'
import { fetchDatabases } from '../../runtime/snapshot/verify.ts'
import { Database, transact } from '../../runtime/store/database.ts'
import { replaceFile, syncFolder } from '../../runtime/store/durable-file.ts'
import { deleteFact, setFact } from '../../runtime/store/facts.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { storageIo } from '../../runtime/store/sqlite-file.ts'
import { report, tell, wrongUsage } from '../../runtime/terminal/output.ts'
import { blobPlaceOf, blobsIn } from '../blob-place.ts'
import { claimFolder, lockFolder, masterKeyIn, relayFileIn, restoreMarkIn } from '../data-folder.ts'
import { settingsFileIn } from '../settings/file.ts'
import {
  existingFolderOf,
  folderOf,
  masterKeyFileOf,
  postgresOf,
  snapshotsOf,
  storageOf,
  workshopAt,
} from '../stored-relay.ts'
import type { ChoiceOptions } from './snapshots.ts'

export type RestoreOptions = Omit<ChoiceOptions, 'json'> & { readonly acceptLostBlobs?: boolean }

interface Restored {
  readonly firstSeq: number
  readonly unreadableAccounts: ReadonlyArray<string>
  readonly id?: string
  readonly takenAt?: string
  readonly accounts?: number
  readonly missingBlobs?: ReadonlyArray<string>
}

type Restores = Effect.fn.Return<Restored, Problem, Scope.Scope>

/** A folder that has the mark holds only what an earlier try wrote. */
async function checkVacant(folder: string, keyFile: string): Promise<void> {
  if (!existsSync(folder) || existsSync(restoreMarkIn(folder))) return
  const harmless = [
    keyFile,
    masterKeyIn(folder),
    settingsFileIn(folder),
    `${restoreMarkIn(folder)}.part`,
    join(folder, 'server.lock'),
    join(folder, 'lost+found'),
  ]
  const other = (await readdir(folder)).sort().find((name) => !harmless.includes(join(folder, name)))
  if (other)
    throw invalid(
      `${folder} is not empty: it holds ${other}. A restore overwrites nothing, so name a new folder.`,
      'FolderNotEmpty',
    )
}

/** A blob that the relay had lost already is no fault of the snapshot. */
async function checkNonePromised(
  archive: Archive,
  manifest: Manifest,
  lost: ReadonlyArray<BlobRow>,
): Promise<void> {
  if (lost.length === 0) return
  const [cids, promised] = [new Set(lost.map(({ cid }) => cid)), [] as string[]]
  for await (const cid of blobsOf(archive, manifest)) if (cids.has(cid)) promised.push(cid)
  if (promised.length === 0) return
  const remedy = 'Choose another with --snapshot, or go on without them with --accept-lost-blobs'
  throw damaged(
    manifest.id,
    `${promised.length} of its blobs cannot be read, such as ${promised[0]}. ${remedy}`,
  )
}

/** The database is put in its place last, and until then a mark keeps servers out of the folder. */
export const restoreFolder = Effect.fnUntraced(function* (options: RestoreOptions): Restores {
  const [folder, { store }, { blobStore }] = [
    yield* folderOf(options),
    yield* snapshotsOf(options),
    yield* storageOf(options),
  ]
  const keyFile = yield* masterKeyFileOf(options)
  yield* storageIo(() => checkVacant(folder, keyFile))
  const archive = { store, master: yield* readMasterKey(keyFile) }
  const manifest = yield* storageIo(async () =>
    readManifest(store, await chosenId(store, options.snapshot), archive.master),
  )

  yield* lockFolder(folder)
  yield* storageIo(() => checkVacant(folder, keyFile))
  yield* storageIo(() => replaceFile(restoreMarkIn(folder), [Buffer.from(`${manifest.id}\n`)]))
  const workshop = yield* workshopAt(join(folder, 'restore.tmp'))
  yield* storageIo(() => fetchDatabases(archive, manifest, workshop))
  const { files } = yield* blobsIn(folder, blobStore)
  const restored = yield* Effect.gen(function* () {
    const lost = yield* restoreBlobs(store)
    if (!options.acceptLostBlobs) yield* storageIo(() => checkNonePromised(archive, manifest, lost))
    yield* forgetBlobs(lost)
    yield* transact(setFact('blobPlace', blobPlaceOf(blobStore)), deleteFact('snapshotRecord'))
    const amended = yield* amendRestored(Date.parse(manifest.takenAt))
    return { ...amended, missingBlobs: [...new Set(lost.map(({ cid }) => cid))] }
  }).pipe(
    Effect.provideService(BlobFiles, files),
    Effect.provide(sqliteLayer(relayFileIn(workshop), relaySchema)),
  )

  yield* storageIo(async () => {
    // A database's log goes with it, in case closing has not folded that in.
    for (const name of (await readdir(folder)).filter((name) => /^(relay|directory)\.sqlite/.test(name)))
      await rm(join(folder, name))
    for (const name of await readdir(workshop)) await rename(join(workshop, name), join(folder, name))
    await syncFolder(folder)
    await rm(restoreMarkIn(folder))
    await syncFolder(folder)
  })
  const { id, takenAt, accounts } = manifest
  return { id, takenAt, accounts, ...restored }
}, Effect.scoped)

/** For a folder that came back some other way, such as from a snapshot of its disk. */
export const amendFolder = Effect.fnUntraced(function* (options: RestoreOptions): Restores {
  if (options.snapshot)
    return yield* wrongUsage('The --in-place reads no snapshot, so it takes no --snapshot.')
  const folder = yield* existingFolderOf(options)
  yield* claimFolder(folder)
  const postgres = yield* postgresOf(options)
  return yield* Effect.flatMap(masterKeyFileOf(options), openMasterKey).pipe(
    Effect.andThen(amendRestored()),
    Effect.provide(
      postgres ? Layer.succeed(Database, postgres) : sqliteLayer(relayFileIn(folder), relaySchema),
    ),
  )
}, Effect.scoped)

export const restore = Effect.fnUntraced(function* (
  options: RestoreOptions & { readonly json: boolean; readonly inPlace: boolean },
): Effect.fn.Return<void, Problem> {
  const restored = yield* options.inPlace ? amendFolder(options) : restoreFolder(options)
  const { id, takenAt, accounts, missingBlobs = [], unreadableAccounts } = restored
  for (const cid of missingBlobs)
    yield* tell(`The blob ${cid} is lost, until its owner or their desktop sends it again.`)
  for (const account of unreadableAccounts)
    yield* tell(`The stored state of the account ${account} cannot be read.`)
  const done = id
    ? `Restored the snapshot ${id}, taken at ${takenAt}. Accounts: ${accounts}.`
    : `The ${options.database ? 'database' : 'folder'} is marked as restored.`
  if (id && options.database)
    yield* tell('It is in the folder, as SQLite. "holdfast relay copy" puts it in an empty database.')
  const key = options.masterKey ? ` and --master-key ${options.masterKey}` : ''
  yield* report(
    options.json,
    restored,
    `${done}

Make sure that the old relay is off. Then start this one with its old settings, --data ${options.data}${key}.
Everybody has been signed out. Tell your users that later changes of password or email are undone, and repeat
later takedowns and deletions.`,
  )
})
