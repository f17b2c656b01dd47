// Blobs in object storage. Those that a relay had in its folder before are served from there until they
// have been moved, and a file is removed only once its copy has been read back.
import { Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { folderStore } from '../objects/folder-store.ts'
import type { Content, ObjectStore } from '../objects/object-store.ts'
import { type Problem, unavailable } from '../problem.ts'
import { storageIo } from '../store/sqlite-file.ts'
import { type BlobFiles, blobFolder, cidOfContent } from './blob-files.ts'

const keyOf = (name: string): string => `${name.slice(0, 2)}/${name}`

/** `folder` is where the relay kept blobs before, if it did. The keys are the paths in it. */
export function blobBucket(store: ObjectStore, folder: string): BlobFiles['Service'] {
  const earlier = blobFolder(folder)
  return {
    write: (name, chunks) => storageIo(() => store.put(keyOf(name), chunks)),
    read: (name) =>
      Effect.matchEffect(
        storageIo(() => store.get(keyOf(name))),
        {
          onSuccess: (content) => (content ? Effect.succeed(content) : earlier.read(name)),
          onFailure: (problem) => Effect.filterOrFail(earlier.read(name), Boolean, () => problem),
        },
      ),
    // In this order, so that a move under way sees that the file is gone, and takes its copy back.
    remove: (name) =>
      Effect.andThen(
        earlier.remove(name),
        storageIo(() => store.remove(keyOf(name))),
      ),
  }
}

async function copy(from: ObjectStore, to: ObjectStore, key: string): Promise<void> {
  const file = await from.get(key)
  if (!file) return
  const cid = await cidOfContent(file)
  const isCopy = async (content: Content | undefined): Promise<boolean> =>
    content !== undefined && (await cidOfContent(content)) === cid
  if (!(await isCopy(await to.get(key)))) {
    await to.put(key, file.stream())
    if (!(await isCopy(await to.get(key))))
      throw unavailable(`The object storage ${to.name} gave ${key} back changed.`, 'StorageFailure')
  }
  if (!(await from.get(key))) await to.remove(key)
}

const BATCH = 1000
/** A read that has just found a file in the folder gets this long to open it. */
const GRACE = MINUTE

/** A file is removed `grace` after it was copied, for whoever is still reading it. */
export function emptyFolderInto(folder: string, store: ObjectStore, grace = 0): Effect.Effect<void, Problem> {
  const files = folderStore(folder)
  const nextBatch = storageIo(async () => {
    const keys: string[] = []
    for await (const { key } of files.list('')) {
      if (/^[\da-f]{2}\/[\da-f]{32}$/.test(key) && keys.push(key) === BATCH) break
    }
    return keys
  })
  return Effect.gen(function* () {
    for (let keys = yield* nextBatch; keys.length > 0; keys = yield* nextBatch) {
      yield* Effect.forEach(keys, (key) => storageIo(() => copy(files, store, key)), { concurrency: 4 })
      yield* Effect.sleep(grace)
      yield* Effect.forEach(keys, (key) => storageIo(() => files.remove(key)))
      yield* Effect.logInfo(`Moved ${keys.length} blobs from ${folder} to ${store.name}`)
    }
  })
}

/** Empties the folder into the store beside a running relay, and goes on after any failure. */
export const moveBlobs = (folder: string, store: ObjectStore): Effect.Effect<void> =>
  Effect.catch(emptyFolderInto(folder, store, GRACE), ({ message }) =>
    Effect.andThen(
      Effect.logError(`Moving blobs will be tried again. ${message}`),
      Effect.delay(moveBlobs(folder, store), MINUTE),
    ),
  )
