import { decode } from '@atproto/lex-cbor'
import { MemoryBlockstore, MST, readCarWithRoot, verifyRepo } from '@atproto/repo'
import { signingKey } from './accounts.ts'
import { ok, query } from './xrpc.ts'

/** Checks a repo's CAR against the DID's key. `contents` maps each record's path to its CID. */
export async function verifiedCar(car, did) {
  const { root, blocks } = await readCarWithRoot(car)
  const { creates } = await verifyRepo(blocks, root, did, await signingKey(did), { ensureLeaves: true })
  const contents = Object.fromEntries(
    creates.map((each) => [`${each.collection}/${each.rkey}`, String(each.cid)]),
  )
  return { root: String(root), commit: decode(blocks.get(root)), blocks, contents }
}

export const exported = async (did) => verifiedCar(await ok(query('sync.getRepo', { did })), did)

/** The commit in a `#commit` or `#sync` event. */
export async function commitOf(event) {
  const { root, blocks } = await readCarWithRoot(event.blocks)
  return { root: String(root), commit: decode(blocks.get(root)), blocks }
}

/** The root of the tree once a `#commit`'s operations are undone, with no blocks but the event's own. */
export async function inverted(event) {
  const { commit, blocks } = await commitOf(event)
  let tree = MST.load(new MemoryBlockstore(blocks), commit.data)
  for (const { action, path, prev } of event.ops.toReversed()) {
    if (action === 'create') tree = await tree.delete(path)
    else tree = await (action === 'update' ? tree.update(path, prev) : tree.add(path, prev))
  }
  return String(await tree.getPointer())
}
