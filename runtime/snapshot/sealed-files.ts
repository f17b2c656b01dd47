// A database holds emails and password hashes, and its snapshot goes to somebody else's disks. So it is cut
// into parts, each compressed and then encrypted under a key from the master key, with its path bound in.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { open } from 'node:fs/promises'
import type { MasterKey } from '../keys/master-key.ts'
import type { ObjectStore } from '../objects/object-store.ts'
import { damaged, type Manifest, pathIn, type SealedFile } from './manifest.ts'

const PART = 4 * 2 ** 20
const [NONCE, TAG] = [12, 16]

/** Where a relay's snapshots are, and the key to them. */
export interface Archive {
  readonly store: ObjectStore
  readonly master: MasterKey['Service']
}

const partName = (name: string, index: number): string => `${name}.${String(index).padStart(6, '0')}`

export async function putSealed(
  { store, master }: Archive,
  id: string,
  name: SealedFile['name'],
  path: string,
): Promise<SealedFile> {
  await using file = await open(path, 'r')
  const [key, buffer] = [master.derive('snapshot-files'), Buffer.allocUnsafe(PART)]
  for (let parts = 0, bytes = 0; ; parts++) {
    const { bytesRead } = await file.read(buffer, 0, PART, bytes)
    if (bytesRead === 0) return { name, bytes, parts }
    bytes += bytesRead
    const [place, nonce] = [pathIn(id, partName(name, parts)), randomBytes(NONCE)]
    const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(place))
    const sealed = cipher.update(Bun.zstdCompressSync(buffer.subarray(0, bytesRead)))
    await store.put(place, [nonce, sealed, cipher.final(), cipher.getAuthTag()])
  }
}

function unsealed(key: Uint8Array, place: string, part: Uint8Array): Uint8Array | undefined {
  try {
    const cipher = createDecipheriv('aes-256-gcm', key, part.subarray(0, NONCE), { authTagLength: TAG })
    cipher.setAAD(Buffer.from(place)).setAuthTag(part.subarray(-TAG))
    return Bun.zstdDecompressSync(Buffer.concat([cipher.update(part.subarray(NONCE, -TAG)), cipher.final()]))
  } catch {
    return undefined
  }
}

export async function* readSealed(
  { store, master }: Archive,
  id: string,
  { name, parts }: SealedFile,
): AsyncIterable<Uint8Array> {
  const key = master.derive('snapshot-files')
  for (let index = 0; index < parts; index++) {
    const place = pathIn(id, partName(name, index))
    const content = await store.get(place)
    const part = content && content.size < 2 * PART && unsealed(key, place, await content.bytes())
    if (!part) throw damaged(id, `${partName(name, index)} is ${content ? 'not what was stored' : 'missing'}`)
    yield part
  }
}

/** The CIDs of the blobs that a snapshot holds. */
export async function* blobsOf(
  archive: Archive,
  { id, files }: Pick<Manifest, 'id' | 'files'>,
): AsyncIterable<string> {
  let rest = ''
  for (const list of files.filter(({ name }) => name === 'blobs.txt')) {
    for await (const part of readSealed(archive, id, list)) {
      const lines = (rest + Buffer.from(part).toString()).split('\n')
      rest = lines.pop() ?? ''
      yield* lines
    }
  }
}
