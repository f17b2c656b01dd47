import { createHash } from 'node:crypto'
import { cidForRawHash } from '@atproto/lex-data'
import { type Effect, Stream } from 'effect'
import type { Content, ObjectStore } from '../objects/object-store.ts'
import { invalid, type Problem } from '../problem.ts'
import { cidOfContent } from '../repo/blob-files.ts'
import { blobPath } from './manifest.ts'

export const BLOBS_AT_ONCE = 4
export const BLOB_DAMAGED = 'BlobDamaged'

/** A blob's bytes. If they are not what its CID says it throws at their end, before a store has kept them. */
export async function* checkedBlob(cid: string, content: Content): AsyncIterable<Uint8Array> {
  const hash = createHash('sha256')
  for await (const chunk of content.stream()) {
    hash.update(chunk)
    yield chunk
  }
  if (cidForRawHash(hash.digest()).toString() !== cid)
    throw invalid(`The blob ${cid} is not what its CID says.`, BLOB_DAMAGED)
}

/** What is wrong with the snapshots' copy of a blob, if anything is. */
export async function faultOfCopy(store: ObjectStore, cid: string): Promise<string | undefined> {
  const content = await store.get(blobPath(cid))
  if (!content) return `the blob ${cid} is missing`
  return (await cidOfContent(content)) === cid ? undefined : `the blob ${cid} is not what its CID says`
}

/** Does `work` for each item, a few at a time, and gathers what it gives. */
export const gather = <Item, A, R>(
  items: Stream.Stream<Item, Problem, R>,
  work: (item: Item) => Effect.Effect<A | undefined, Problem, R>,
): Effect.Effect<A[], Problem, R> =>
  items.pipe(
    Stream.mapEffect(work, { concurrency: BLOBS_AT_ONCE }),
    Stream.filter((result): result is A => result !== undefined),
    Stream.runCollect,
  )
