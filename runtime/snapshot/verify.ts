import { join } from 'node:path'
import { Effect, Stream } from 'effect'
import type { Problem } from '../problem.ts'
import { replaceFile } from '../store/durable-file.ts'
import { storageIo, storageProblem } from '../store/sqlite-file.ts'
import { faultOfCopy, gather } from './blob-copies.ts'
import { damaged, type Manifest } from './manifest.ts'
import { type Archive, blobsOf, readSealed } from './sealed-files.ts'
import { integrityFaults } from './sqlite-copy.ts'

/** Writes a snapshot's databases into a folder, and fails unless they are whole. */
export async function fetchDatabases(
  archive: Archive,
  { id, files }: Manifest,
  folder: string,
): Promise<void> {
  for (const file of files.filter(({ name }) => name.endsWith('.sqlite'))) {
    const path = join(folder, file.name)
    await replaceFile(path, readSealed(archive, id, file))
    const [fault] = integrityFaults(path)
    if (fault) throw damaged(id, `in ${file.name}, ${fault}`)
  }
}

const asFaults = (check: Effect.Effect<string[], Problem>): Effect.Effect<string[], Problem> =>
  Effect.catchIf(
    check,
    ({ code }) => code === 'SnapshotDamaged',
    ({ message }) => Effect.succeed([message]),
  )

/** Reads all of a snapshot as a restore would, and gives what is wrong with it. `workshop` is an empty folder. */
export function verifySnapshot(
  archive: Archive,
  manifest: Manifest,
  workshop: string,
): Effect.Effect<string[], Problem> {
  const databases = Effect.as(
    storageIo(() => fetchDatabases(archive, manifest, workshop)),
    [],
  )
  const blobs = gather(Stream.fromAsyncIterable(blobsOf(archive, manifest), storageProblem), (cid) =>
    Effect.map(
      storageIo(() => faultOfCopy(archive.store, cid)),
      (fault) => fault && damaged(manifest.id, fault).message,
    ),
  )
  return Effect.map(Effect.forEach([databases, blobs], asFaults), (faults) => faults.flat())
}
