import { type Cid, enumBlobRefs, getBlobCidString, getBlobMime } from '@atproto/lex-data'
import type { Commit } from '@atproto/repo'
import { base64 } from '@scure/base'
import { commitIn, recordIn } from '../../../runtime/repo/blocks.ts'
import { type Block, carOf } from '../../../runtime/repo/car.ts'
import { badCar } from '../../../runtime/repo/car-reader.ts'
import { walkTree } from '../../../runtime/repo/tree-walk.ts'

/** Blocks that have been checked against their CIDs, from any number of CARs. */
export class Blocks {
  readonly #byCid = new Map<string, Uint8Array>()

  readonly add = (blocks: ReadonlyArray<Block>): void => {
    for (const { cid, bytes } of blocks) this.#byCid.set(base64.encode(cid), bytes)
  }

  get(cid: Cid): Uint8Array {
    const bytes = this.#byCid.get(base64.encode(cid.bytes))
    if (!bytes) throw badCar(`the block ${cid} is missing`)
    return bytes
  }
}

export interface Snapshot {
  readonly commit: Commit
  /** With exactly the blocks of this commit. */
  readonly car: Uint8Array
  readonly records: number
  /** The media type of each blob that a record names, by CID. */
  readonly blobs: ReadonlyMap<string, string>
}

/** Walks a commit's whole tree. Throws a `Problem` unless it is all there and well formed. */
export async function snapshotAt(head: Cid, blocks: Blocks): Promise<Snapshot> {
  const commit = commitIn(blocks.get(head))
  const [reached, blobs] = [
    new Map([[head.toString(), { cid: head.bytes, bytes: blocks.get(head) }]]),
    new Map<string, string>(),
  ]
  let records = 0
  for await (const visit of walkTree(commit.data, (cid) => blocks.get(cid))) {
    const bytes = blocks.get(visit.cid)
    reached.set(visit.cid.toString(), { cid: visit.cid.bytes, bytes })
    if (visit.kind === 'node') continue
    records++
    for (const blob of enumBlobRefs(recordIn(`${visit.collection}/${visit.rkey}`, bytes), {
      strict: false,
      allowLegacy: true,
    }))
      blobs.set(getBlobCidString(blob), getBlobMime(blob))
  }
  return { commit, records, blobs, car: carOf(head, [...reached.values()]) }
}
