// What a change did to a tree. The library's trees are persistent: an edit makes new objects along its path, marked
// as outdated, and shares every other subtree. So the difference can be read off by identity, with no comparing walk.
import type { MST, NodeEntry } from '@atproto/repo'
import type { Block } from './car.ts'
import { cidText } from './cids.ts'
import { blockOf } from './node-blocks.ts'

export interface TreeDifference {
  readonly added: ReadonlyArray<Block>
  /** CIDs, in binary. */
  readonly removed: ReadonlyArray<Uint8Array>
  /** The added nodes, with those that a consumer needs to invert the change. */
  readonly proof: ReadonlyArray<Block>
}

/** Gives the subtree that a walk goes on to, from the place of the first key that is not before the sought one. */
type Way = (entries: ReadonlyArray<NodeEntry>, at: number, key: string) => NodeEntry | undefined

const toTheLeft: Way = (entries, at) => entries[at - 1]

const toTheRight: Way = (entries, at, key) => {
  const found = entries[at]
  return entries[found?.isLeaf() && found.key === key ? at + 1 : at - 1]
}

async function collect(into: Set<MST>, root: MST, key: string, way: Way): Promise<void> {
  for (let node: NodeEntry | undefined = root; node?.isTree(); ) {
    const entries: NodeEntry[] = node.entries ?? (await node.getEntries())
    const at = entries.findIndex((entry) => entry.isLeaf() && entry.key >= key)
    into.add(node)
    node = way(entries, at < 0 ? entries.length : at, key)
  }
}

const subtreesOf = (node: MST): MST[] => node.entries?.filter((entry) => entry.isTree()) ?? []

/** `to` came from `from` by edits at `keys`, and nothing has asked it for its pointer since. */
export async function differenceOf(from: MST, to: MST, keys: ReadonlyArray<string>): Promise<TreeDifference> {
  const [made, shared] = [new Map<string, MST>(), new Set<MST>()]
  function hashNew(node: MST): void {
    if (!node.outdatedPointer) return void shared.add(node)
    for (const subtree of subtreesOf(node)) hashNew(subtree)
    made.set(cidText(blockOf(node).cid), node)
  }
  hashNew(to)

  const removed: Uint8Array[] = []
  function dropOld(node: MST): void {
    if (shared.has(node)) return
    // An edit can make a node again just as it was.
    if (!made.delete(cidText(node.pointer.bytes))) removed.push(node.pointer.bytes)
    for (const subtree of subtreesOf(node)) dropOld(subtree)
  }
  dropOld(from)

  const proof = new Set(made.values())
  for (const key of keys) {
    await collect(proof, to, key, toTheLeft)
    await collect(proof, to, key, toTheRight)
  }
  return { added: Array.from(made.values(), blockOf), removed, proof: Array.from(proof, blockOf) }
}
