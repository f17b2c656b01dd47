// A commit is made in two halves that need not run on one machine. Drafting needs the tree and no key;
// signing needs the key and no tree.
import { encode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'
import { MST, type UnsignedCommit } from '@atproto/repo'
import { Effect } from 'effect'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'
import type { Block } from './car.ts'
import { cidOfBlock } from './cids.ts'
import { differenceOf } from './tree-change.ts'

/** One key's change. A creation has no `prev`, and a deletion no `cid`. */
export interface TreeChange {
  readonly path: string
  readonly cid: Cid | null
  readonly prev: Cid | null
}

export interface Draft {
  readonly commit: UnsignedCommit
  readonly tree: MST
  /** The root of the tree that it started from. */
  readonly prevData?: Cid
  readonly addedNodes: ReadonlyArray<Block>
  readonly removedNodes: ReadonlyArray<Uint8Array>
  /** The added nodes, with those that a consumer needs to invert the commit. */
  readonly proof: ReadonlyArray<Block>
}

export interface SignedCommit {
  readonly cid: Cid
  readonly rev: string
  readonly bytes: Uint8Array
}

async function changed(tree: MST, { path, cid, prev }: TreeChange): Promise<MST> {
  if (cid) return prev ? tree.update(path, cid) : tree.add(path, cid)
  const rest = await tree.delete(path)
  // An emptied tree remembers its height, and would hang the next key below a chain of empty nodes.
  return (await rest.getEntries()).length === 0 ? (await MST.create(tree.storage)).newTree([]) : rest
}

export const unsignedCommit = (did: string, rev: string, data: Cid): UnsignedCommit => ({
  did,
  version: 3,
  rev,
  prev: null,
  data,
})

/** The commit that follows from `changes`. The tree that it starts from is left as it was. */
export async function draftCommit(
  from: MST,
  did: string,
  rev: string,
  changes: ReadonlyArray<TreeChange>,
): Promise<Draft> {
  let tree = from
  for (const change of changes) tree = await changed(tree, change)
  const { added, removed, proof } = await differenceOf(
    from,
    tree,
    changes.map(({ path }) => path),
  )
  return {
    commit: unsignedCommit(did, rev, tree.pointer),
    tree,
    prevData: from.pointer,
    addedNodes: added,
    removedNodes: removed,
    proof,
  }
}

/** The first commit of a repo. */
export async function draftEmptyRepo(empty: MST, did: string, rev: string): Promise<Draft> {
  const { cid, bytes } = await empty.serialize()
  const nodes = [{ cid: cid.bytes, bytes }]
  return {
    commit: unsignedCommit(did, rev, cid),
    tree: empty,
    addedNodes: nodes,
    removedNodes: [],
    proof: nodes,
  }
}

export const signCommit = (commit: UnsignedCommit, signer: Signer): Effect.Effect<SignedCommit, Problem> =>
  Effect.map(signer.sign(encode(commit)), (sig) => {
    const bytes = encode({ ...commit, sig })
    return { cid: cidOfBlock(bytes), rev: commit.rev, bytes }
  })
