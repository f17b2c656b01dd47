// A commit is made in two halves that need not run on one machine. Drafting needs the tree and no key;
// signing needs the key and no tree.
import { encode } from '@atproto/lex-cbor'
import { type Cid, cidForCbor } from '@atproto/lex-data'
import { BlockMap, DataDiff, MST, type UnsignedCommit } from '@atproto/repo'
import { Effect } from 'effect'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'
import type { Block } from './car.ts'

/** One key's change. A creation has no `prev`, and a deletion no `cid`. */
export interface TreeChange {
  readonly path: string
  readonly cid: Cid | null
  readonly prev: Cid | null
}

export interface Draft {
  readonly commit: UnsignedCommit
  readonly tree: MST
  readonly addedNodes: ReadonlyArray<Block>
  readonly removedNodes: ReadonlyArray<Cid>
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
  return (await rest.getEntries()).length === 0 ? MST.create(tree.storage) : rest
}

const blocksIn = (map: BlockMap): Block[] => Array.from(map, ([cid, bytes]) => ({ cid: cid.bytes, bytes }))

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
  const diff = await DataDiff.of(tree, from)
  const proof = new BlockMap().addMap(diff.newMstBlocks)
  for (const { path } of changes) {
    // `getCoveringProof` starts these three walks at once, and each would read a cold node for itself.
    proof.addMap(await tree.proofForKey(path))
    proof.addMap(await tree.proofForLeftSib(path))
    proof.addMap(await tree.proofForRightSib(path))
  }
  const oldRecords = new Set(changes.map(({ prev }) => prev?.toString()))
  return {
    commit: unsignedCommit(did, rev, await tree.getPointer()),
    tree,
    addedNodes: blocksIn(diff.newMstBlocks),
    removedNodes: diff.removedCids.toList().filter((cid) => !oldRecords.has(cid.toString())),
    proof: blocksIn(proof),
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
  Effect.flatMap(signer.sign(encode(commit)), (sig) => {
    const bytes = encode({ ...commit, sig })
    return Effect.promise(async () => ({ cid: await cidForCbor(bytes), rev: commit.rev, bytes }))
  })
