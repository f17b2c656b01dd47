import { Problem } from '../problem.ts'
import { idAt, idIn, manifestPath, readManifest, snapshotIds } from './manifest.ts'
import { type Archive, blobsOf } from './sealed-files.ts'
import { NameSet } from './sqlite-copy.ts'

/** However old they are: a relay that was down for a month, or whose clock jumped, keeps one from before. */
const FEWEST = 2

/** Fills `named` with the blobs of some snapshots. False if one is too damaged to say which are its own. */
async function nameBlobs(archive: Archive, ids: ReadonlyArray<string>, named: NameSet): Promise<boolean> {
  try {
    for (const id of ids)
      for await (const cid of blobsOf(archive, await readManifest(archive.store, id, archive.master)))
        named.add(cid)
    return true
  } catch (error) {
    if (error instanceof Problem && error.status === 400) return false
    throw error
  }
}

/** Removes the snapshots from before `cutoff`, what unfinished ones left, and the blobs that no other has. */
export async function pruneSnapshots(archive: Archive, cutoff: number): Promise<string[]> {
  const { store } = archive
  const ids = await snapshotIds(store)
  const expired = ids.slice(0, -FEWEST).filter((id) => id < idAt(Math.max(cutoff, 0)))
  const kept = ids.filter((id) => !expired.includes(id))
  // Manifests first, so that a snapshot which is listed is whole.
  for (const id of expired) await store.remove(manifestPath(id))
  for await (const { key } of store.list('snapshots/')) {
    const id = idIn(key)
    if (id && !kept.includes(id)) await store.remove(key)
  }
  using named = new NameSet()
  if (kept.length === 0 || !(await nameBlobs(archive, kept, named))) return expired
  for await (const { key } of store.list('blobs/')) {
    const name = /^blobs\/\w\w\/(baf\w+(?:\.part)?)$/.exec(key)?.[1]
    if (name && !named.has(name)) await store.remove(key)
  }
  return expired
}
