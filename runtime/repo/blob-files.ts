import { createHash } from 'node:crypto'
import { mkdir, open, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { cidForRawHash } from '@atproto/lex-data'
import { Context, type Effect } from 'effect'
import type { Content } from '../objects/object-store.ts'
import type { Problem } from '../problem.ts'
import { hasCode, syncFolder } from '../store/durable-file.ts'
import { storageIo } from '../store/sqlite-file.ts'

/** Where blobs' bytes live. A name is written once and never reused, so no removal can race an upload. */
export class BlobFiles extends Context.Service<
  BlobFiles,
  {
    /** Durable on success. A `Problem` that `chunks` throws comes back as it is. */
    write(name: string, chunks: AsyncIterable<Uint8Array>): Effect.Effect<void, Problem>
    read(name: string): Effect.Effect<Content | undefined, Problem>
    remove(name: string): Effect.Effect<void, Problem>
  }
>()('holdfast/BlobFiles') {}

/** A file goes out as it is, which lets the system send it. */
export const bodyOf = (content: Content): Blob | ReadableStream<Uint8Array> =>
  content instanceof Blob ? content : content.stream()

export async function cidOfContent(content: Content): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of content.stream()) hash.update(chunk)
  return cidForRawHash(hash.digest()).toString()
}

export function blobFolder(folder: string): BlobFiles['Service'] {
  const pathOf = (name: string): string => join(folder, name.slice(0, 2), name)
  return {
    write: (name, chunks) =>
      storageIo(async () => {
        const shard = dirname(pathOf(name))
        const created = await mkdir(shard, { recursive: true, mode: 0o700 })
        await using file = await open(pathOf(name), 'wx', 0o600)
        for await (const chunk of chunks) await file.writeFile(chunk)
        await file.sync()
        for (const changed of created ? [shard, folder, dirname(folder)] : [shard]) await syncFolder(changed)
      }),
    read: (name) =>
      storageIo(async () => {
        const file = Bun.file(pathOf(name))
        return (await file.exists()) ? file : undefined
      }),
    remove: (name) =>
      storageIo(() =>
        rm(pathOf(name), { force: true }).catch((error) => {
          if (!hasCode(error, 'ENOTDIR')) throw error
        }),
      ),
  }
}
