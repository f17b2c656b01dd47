import { readdirSync, statSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { Effect, Stream } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import type { Database } from '../store/database.ts'
import { replaceFile, syncFolder } from '../store/durable-file.ts'
import { storageIo } from '../store/sqlite-file.ts'
import type { BlobFiles } from './blob-files.ts'
import { listBlobs, readBlob } from './blobs.ts'
import { exportRepo } from './export.ts'
import { repoOf } from './repos.ts'

const PAGE = 500

const writeWhole = (path: string, chunks: AsyncIterable<Uint8Array>): Effect.Effect<void, Problem> =>
  storageIo(() => replaceFile(path, chunks))

function isOccupied(path: string): boolean {
  try {
    const found = statSync(path, { throwIfNoEntry: false })
    return found !== undefined && (!found.isDirectory() || readdirSync(path).length > 0)
  } catch {
    return true
  }
}

export const checkVacantFolder = (folder: string): Effect.Effect<void, Problem> =>
  Effect.suspend(() =>
    isOccupied(folder)
      ? invalid(`${folder} is in use, and nothing is overwritten. Name a new or empty folder with --out.`)
      : Effect.void,
  )

/** Writes `repo.car`, and each blob as `blobs/<cid>`. With the root key, that rebuilds the account anywhere. */
export const exportToFolder = Effect.fnUntraced(function* (
  did: string,
  folder: string,
): Effect.fn.Return<{ blobs: number; missingBlobs: string[] }, Problem, Database | BlobFiles> {
  yield* storageIo(() => mkdir(join(folder, 'blobs'), { recursive: true, mode: 0o700 }))
  yield* writeWhole(join(folder, 'repo.car'), Stream.toAsyncIterable(yield* exportRepo(did)))
  const [repo, result] = [yield* repoOf(did), { blobs: 0, missingBlobs: [] as string[] }]
  for (
    let cids = yield* listBlobs(repo, { limit: PAGE });
    cids.length > 0;
    cids = yield* listBlobs(repo, { limit: PAGE, cursor: cids.at(-1) })
  ) {
    for (const cid of cids) {
      const blob = yield* Effect.catchIf(
        readBlob(did, cid),
        ({ status }) => status === 400,
        () => Effect.undefined,
      )
      if (!blob) result.missingBlobs.push(cid)
      else
        yield* Effect.map(writeWhole(join(folder, 'blobs', cid), blob.content.stream()), () => result.blobs++)
    }
  }
  yield* storageIo(() => Promise.all([syncFolder(join(folder, 'blobs')), syncFolder(folder)]))
  return result
})
