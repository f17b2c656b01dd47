import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Effect, type Scope } from 'effect'
import { openMasterKey, readMasterKey } from '../../runtime/keys/master-key-file.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { BlobFiles } from '../../runtime/repo/blob-files.ts'
import { chosenId, type Manifest, readManifest, snapshotIds } from '../../runtime/snapshot/manifest.ts'
import { recordFailure, recordSuccess } from '../../runtime/snapshot/record.ts'
import { pruneSnapshots } from '../../runtime/snapshot/retention.ts'
import { type Taken, takeSnapshot } from '../../runtime/snapshot/take.ts'
import { verifySnapshot } from '../../runtime/snapshot/verify.ts'
import { Database } from '../../runtime/store/database.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { sqliteDatabase } from '../../runtime/store/sqlite.ts'
import { holdLock, storageIo } from '../../runtime/store/sqlite-file.ts'
import { columns, Faults, report, tell } from '../../runtime/terminal/output.ts'
import { formatBytes } from '../../runtime/terminal/sizes.ts'
import { blobsIn, checkBlobPlace } from '../blob-place.ts'
import { checkRightPlace, relayFileIn } from '../data-folder.ts'
import type { SettingOptions } from '../settings/options.ts'
import {
  databaseUrlOf,
  existingFolderOf,
  masterKeyFileOf,
  postgresOf,
  type StoredOptions,
  snapshotsOf,
  storageOf,
  workshopAt,
} from '../stored-relay.ts'

export type ChoiceOptions = StoredOptions & { readonly snapshot?: string }

type Does<A> = Effect.fn.Return<A, Problem, Scope.Scope>

type Summary = Pick<Manifest, 'id' | 'takenAt' | 'accounts' | 'blobs' | 'blobBytes'> & {
  databaseBytes: number
}

const summaryOf = ({ id, takenAt, accounts, blobs, blobBytes, files }: Manifest): Summary => ({
  id,
  takenAt,
  accounts,
  blobs,
  blobBytes,
  databaseBytes: files.find(({ name }) => name === 'relay.sqlite')?.bytes ?? 0,
})

/** Takes one, applies the retention, and records how that went. A server may be running on the folder. */
export const snapshotFolder = Effect.fnUntraced(function* (
  options: SettingOptions,
): Does<Taken & { removed: string[] }> {
  const [{ store, retention }, { blobStore }] = [yield* snapshotsOf(options), yield* storageOf(options)]
  const folder = yield* existingFolderOf(options)
  yield* holdLock(join(folder, 'snapshot.lock'), `A snapshot of ${folder} is being taken already.`)
  const url = yield* databaseUrlOf(options)
  if (url) {
    // Each node has a folder of its own, and the pruning after one snapshot would remove parts of another under way.
    const { holdSnapshotLock } = yield* Effect.promise(() => import('../../runtime/store/postgres.ts'))
    yield* holdSnapshotLock(url)
  }
  const postgres = yield* postgresOf(options)
  yield* checkRightPlace(folder, postgres !== undefined)
  const database = postgres ?? (yield* sqliteDatabase(relayFileIn(folder), relaySchema))
  const { files } = yield* blobsIn(folder, blobStore)
  return yield* Effect.gen(function* () {
    const archive = { store, master: yield* openMasterKey(yield* masterKeyFileOf(options)) }
    yield* checkBlobPlace(files, blobStore)
    const taken = yield* takeSnapshot(
      archive,
      postgres ?? folder,
      yield* workshopAt(join(folder, 'snapshot.tmp')),
    )
    const { id, takenAt, missingBlobs } = taken.manifest
    const at = Date.parse(takenAt)
    yield* recordSuccess({ at, id, place: store.name, missingBlobs })
    // The snapshot is whole. Failing now would have it taken again and again, with none ever removed.
    const removed = yield* Effect.catch(
      storageIo(() => pruneSnapshots(archive, at - retention)),
      ({ message }) =>
        Effect.as(
          Effect.logError(`Old snapshots were not removed, and will be after the next. ${message}`),
          [],
        ),
    )
    return { ...taken, removed }
  }).pipe(
    Effect.tapError(({ message }) => Effect.ignore(recordFailure(message))),
    Effect.provideService(Database, database),
    Effect.provideService(BlobFiles, files),
  )
}, Effect.scoped)

export const take = Effect.fnUntraced(function* (options: StoredOptions): Effect.fn.Return<void, Problem> {
  const { manifest, newBlobs, missingBlobs, removed } = yield* snapshotFolder(options)
  const summary = summaryOf(manifest)
  for (const cid of missingBlobs)
    yield* tell(`The blob ${cid} is lost or damaged on the relay, and is not in the snapshot.`)
  yield* report(
    options.json,
    { ...summary, newBlobs, missingBlobs, removed },
    `Took the snapshot ${summary.id}. Accounts: ${summary.accounts}. Database: ${formatBytes(summary.databaseBytes)}. Blobs: ${summary.blobs}, of which ${newBlobs} new. Old snapshots removed: ${removed.length}.`,
  )
})

export const list = Effect.fnUntraced(function* (options: StoredOptions): Effect.fn.Return<void, Problem> {
  const { store } = yield* snapshotsOf(options)
  const describe = (id: string): Effect.Effect<Summary | { id: string; problem: string }, Problem> =>
    storageIo(() => readManifest(store, id)).pipe(
      Effect.map(summaryOf),
      Effect.catch((problem) =>
        problem.status === 400 ? Effect.succeed({ id, problem: problem.message }) : problem,
      ),
    )
  const snapshots = yield* Effect.forEach(yield* storageIo(() => snapshotIds(store)), describe)
  const rows = snapshots.map((it) =>
    'problem' in it
      ? [it.id, it.problem]
      : [
          it.id,
          it.takenAt,
          `${it.accounts}`,
          formatBytes(it.databaseBytes),
          `${it.blobs} (${formatBytes(it.blobBytes)})`,
        ],
  )
  const text =
    rows.length > 0
      ? columns([['Snapshot', 'Taken', 'Accounts', 'Database', 'Blobs'], ...rows])
      : `${store.name} has no snapshot.`
  yield* report(options.json, { snapshots }, text)
})

export const verify = Effect.fnUntraced(function* (
  options: ChoiceOptions,
): Effect.fn.Return<void, Problem | Faults, Scope.Scope> {
  const { store } = yield* snapshotsOf(options)
  const master = yield* readMasterKey(yield* masterKeyFileOf(options))
  const manifest = yield* storageIo(async () =>
    readManifest(store, await chosenId(store, options.snapshot), master),
  )
  const faults = yield* verifySnapshot(
    { store, master },
    manifest,
    yield* workshopAt(join(tmpdir(), `holdfast-${randomId()}`)),
  )
  const summary = summaryOf(manifest)
  if (faults.length > 0)
    return yield* new Faults({
      problem: invalid(`The snapshot ${summary.id} is damaged.`, 'SnapshotDamaged'),
      faults,
    })
  yield* report(
    options.json,
    { ...summary, faults },
    `The snapshot ${summary.id} is whole. Accounts: ${summary.accounts}. Blobs: ${summary.blobs}.`,
  )
}, Effect.scoped)
