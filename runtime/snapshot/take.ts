import { join } from 'node:path'
import { Clock, Effect, type Scope, Stream } from 'effect'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { invalid, type Problem, unavailable } from '../problem.ts'
import { randomId } from '../random-id.ts'
import { BlobFiles } from '../repo/blob-files.ts'
import { type BlobRow, everyBlob } from '../repo/blob-rows.ts'
import { Database, first, sql, transact } from '../store/database.ts'
import { replaceFile } from '../store/durable-file.ts'
import { deleteFact, readFact, setFact } from '../store/facts.ts'
import { readOnlyDatabase } from '../store/read-only.ts'
import { storageIo, storageProblem } from '../store/sqlite-file.ts'
import { VERSION } from '../version.ts'
import { BLOB_DAMAGED, checkedBlob, faultOfCopy, gather } from './blob-copies.ts'
import { copyFiles, copyRows } from './database-copies.ts'
import {
  blobPath,
  FORMAT,
  idAt,
  keyIdOf,
  type Manifest,
  readManifest,
  type SealedFile,
  snapshotIds,
  writeManifest,
} from './manifest.ts'
import { type Archive, putSealed, readSealed } from './sealed-files.ts'
import { NameSet } from './sqlite-copy.ts'

/** Long, since it cannot be renewed while a database is being copied. */
const LEASE = 120 * MINUTE

type Taking<A> = Effect.fn.Return<A, Problem, Database | BlobFiles | Scope.Scope>

export interface Taken {
  readonly manifest: Manifest
  readonly newBlobs: number
  /** Those that the relay could not give. */
  readonly missingBlobs: ReadonlyArray<string>
}

/** Stops the removal of blobs' files while the scope is open, or until the lease ends if this process dies. */
const keepBlobFiles: Effect.Effect<void, Problem, Database | Scope.Scope> = Effect.gen(function* () {
  const renew = Effect.flatMap(Clock.currentTimeMillis, (now) =>
    transact(setFact('blobsKeptUntil', String(now + LEASE))),
  )
  yield* Effect.acquireRelease(renew, () => Effect.ignore(transact(deleteFact('blobsKeptUntil'))))
  yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(renew), MINUTE)))
})

/** An empty relay that is started by mistake must not push the real one's snapshots out. */
const ownSeries = Effect.fnUntraced(function* (
  { store }: Archive,
  ids: ReadonlyArray<string>,
): Taking<string> {
  const series = (yield* readFact('snapshotSeries')) ?? randomId()
  for (const id of ids) {
    const theirs = yield* Effect.catchIf(
      storageIo(() => readManifest(store, id)),
      ({ code }) => code === 'SnapshotDamaged',
      () => Effect.undefined,
    )
    if (theirs && theirs.series !== series)
      return yield* invalid(
        `${store.name} holds the snapshots of another relay. Restore from them, or name another place.`,
        'ForeignSnapshots',
      )
  }
  yield* transact(setFact('snapshotSeries', series))
  return series
})

const newSet = Effect.acquireRelease(
  Effect.sync(() => new NameSet()),
  (set) => Effect.sync(() => set[Symbol.dispose]()),
)

/** Copies rot too. Each day's snapshot reads another thirtieth of the old ones, and replaces any that is damaged. */
const isDueForReading = (cid: string, now: number): boolean =>
  Bun.hash.crc32(cid) % 30 === Math.floor(now / DAY) % 30

/** Copies those that the archive lacks, and reads each back. `held` gets the CID of every blob that it has. */
const copyBlobs = Effect.fnUntraced(function* (
  { store }: Archive,
  held: NameSet,
): Taking<{ blobs: number; blobBytes: number; newBlobs: number; missing: string[] }> {
  const [files, stored, now] = [yield* BlobFiles, yield* newSet, yield* Clock.currentTimeMillis]
  yield* storageIo(async () => {
    for await (const { key, size } of store.list('blobs/')) stored.add(`${key} ${size}`)
  })
  const totals = { blobs: 0, blobBytes: 0, newBlobs: 0 }
  const upload = Effect.fnUntraced(function* ({ cid, file }: BlobRow) {
    const content = yield* files.read(file)
    if (!content) return yield* invalid(`The blob ${cid} is gone.`, BLOB_DAMAGED)
    yield* storageIo(() => store.put(blobPath(cid), checkedBlob(cid, content)))
    const fault = yield* storageIo(() => faultOfCopy(store, cid))
    if (fault) {
      // Or the next snapshot would take it for a good copy.
      yield* Effect.ignore(storageIo(() => store.remove(blobPath(cid))))
      return yield* unavailable(`${store.name} did not keep what it was given: ${fault}.`, 'StorageFailure')
    }
    totals.newBlobs++
  })
  const underWay = new Set<string>()
  const copy = Effect.fnUntraced(function* (row: BlobRow) {
    const { cid, size } = row
    // Two accounts can have the same blob. The second waits, in case the first one's file is damaged.
    if (underWay.has(cid)) return row
    if (held.has(cid)) return undefined
    underWay.add(cid)
    const isThere =
      stored.has(`${blobPath(cid)} ${size}`) &&
      !(isDueForReading(cid, now) && (yield* storageIo(() => faultOfCopy(store, cid))))
    const kept = yield* (isThere ? Effect.void : upload(row)).pipe(
      Effect.as(true),
      Effect.catchIf(
        ({ code }) => code === BLOB_DAMAGED,
        () => Effect.succeed(false),
      ),
    )
    underWay.delete(cid)
    if (!kept) return row
    held.add(cid)
    totals.blobs++
    totals.blobBytes += size
    return undefined
  })
  const left = yield* gather(everyBlob, copy)
  for (const row of left) yield* copy(row)
  return { ...totals, missing: [...new Set(left.map(({ cid }) => cid))].filter((cid) => !held.has(cid)) }
})

/** Takes a snapshot of a folder's databases, or of one in PostgreSQL, and reads back all that it stores. `workshop` is an empty folder. */
export const takeSnapshot = Effect.fnUntraced(function* (
  archive: Archive,
  source: string | Database['Service'],
  workshop: string,
): Taking<Taken> {
  const { store, master } = archive
  const earlier = yield* storageIo(() => snapshotIds(store))
  const series = yield* ownSeries(archive, earlier)
  yield* keepBlobFiles
  const now = yield* Clock.currentTimeMillis
  let id = idAt(now)
  for (let later = 1; earlier.includes(id); later++) id = idAt(now + later)

  const databases = yield* typeof source === 'string'
    ? copyFiles(source, workshop)
    : copyRows(source, workshop)
  const inCopy = Effect.provideService(Database, yield* readOnlyDatabase(join(workshop, 'relay.sqlite')))
  const held = yield* newSet
  const { blobs, blobBytes, newBlobs, missing } = yield* inCopy(copyBlobs(archive, held))
  const repos = yield* inCopy(first<{ count: number }>(sql`SELECT count(*) AS count FROM repos`))
  const lines = Stream.fromIterable(held).pipe(
    Stream.grouped(1000),
    Stream.map((cids) => Buffer.from(`${cids.join('\n')}\n`)),
  )
  yield* storageIo(() => replaceFile(join(workshop, 'blobs.txt'), Stream.toAsyncIterable(lines)))

  const files: SealedFile[] = []
  for (const name of [...databases, 'blobs.txt'] as const) {
    const file = yield* storageIo(() => putSealed(archive, id, name, join(workshop, name)))
    yield* Stream.runDrain(Stream.fromAsyncIterable(readSealed(archive, id, file), storageProblem))
    files.push(file)
  }
  const manifest: Manifest = {
    format: FORMAT,
    id,
    takenAt: new Date(now).toISOString(),
    holdfast: VERSION,
    series,
    keyId: keyIdOf(master),
    accounts: repos?.count ?? 0,
    blobs,
    blobBytes,
    missingBlobs: missing.length,
    files,
  }
  yield* storageIo(() => writeManifest(store, master, manifest))
  yield* storageIo(() => readManifest(store, id, master))
  return { manifest, newBlobs, missingBlobs: missing }
}, Effect.scoped)
