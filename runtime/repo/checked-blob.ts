import { createHash } from 'node:crypto'
import { cidForRawHash } from '@atproto/lex-data'
import { Effect } from 'effect'
import type { Content } from '../objects/object-store.ts'
import type { Problem } from '../problem.ts'
import { storageProblem } from '../store/sqlite-file.ts'
import { Damage } from './damage.ts'

/** Up to this size a blob is checked before it is answered with, so that damage can be an error of its own. */
const CHECKED_AHEAD = 2_000_000

/** The last chunk is held back until the hash is known, so a damaged blob never arrives whole. */
async function* checkedChunks(content: Content, cid: string): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256')
  let held: Uint8Array | undefined
  for await (const chunk of content.stream()) {
    if (held) yield held
    hash.update(chunk)
    held = chunk
  }
  if (cidForRawHash(hash.digest()).toString() !== cid)
    throw new Damage(`the blob ${cid} is not what its CID says. Upload it again`)
  if (held) yield held
}

/** A blob's bytes as the body of an answer. A large one that is damaged is broken off. */
export function checkedBlob(
  content: Content,
  cid: string,
): Effect.Effect<Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array>, Problem> {
  const chunks = checkedChunks(content, cid)
  if (content.size <= CHECKED_AHEAD)
    return Effect.tryPromise({
      try: async () => Buffer.concat(await Array.fromAsync(chunks)),
      catch: storageProblem,
    })
  return Effect.succeed(
    new ReadableStream({
      async pull(controller) {
        const { done, value } = await chunks.next()
        if (done) controller.close()
        else controller.enqueue(value)
      },
      cancel: async () => void (await chunks.return(undefined)),
    }),
  )
}
