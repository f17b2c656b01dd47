import type { Cid } from '@atproto/lex-data'
import { BlockMap, MST, ReadableBlockstore } from '@atproto/repo'
import { Effect } from 'effect'
import QuickLRU from 'quick-lru'
import { type Reader, sql } from '../store/database.ts'
import { Damage, isIntact } from './damage.ts'
import { type Repo, treeRootOf } from './repos.ts'

/** One repo's tree nodes, as `@atproto/repo` reads them. */
export class StoredNodes extends ReadableBlockstore {
  /** How many nodes have been read. */
  reads = 0
  readonly #reader: Reader
  readonly #repo: number

  constructor(reader: Reader, repo: number) {
    super()
    this.#reader = reader
    this.#repo = repo
  }

  /** A tree asks only for nodes that it points to, so one that is missing means damage. */
  async getBytes(cid: Cid): Promise<Uint8Array> {
    this.reads++
    const query = sql`SELECT bytes FROM nodes WHERE repo = ${this.#repo} AND cid = ${cid.bytes}`
    const [row] = await Effect.runPromise(this.#reader.all<{ bytes: Uint8Array }>(query))
    if (!row || !isIntact(cid.bytes, row.bytes))
      throw new Damage(`its node ${cid} is ${row ? 'not what its CID says' : 'missing'}`)
    return row.bytes
  }

  async has(cid: Cid): Promise<boolean> {
    return Boolean(await this.getBytes(cid))
  }

  async getBlocks(cids: Cid[]): Promise<{ blocks: BlockMap; missing: Cid[] }> {
    const blocks = new BlockMap()
    for (const cid of cids) blocks.set(cid, await this.getBytes(cid))
    return { blocks, missing: [] }
  }
}

/** A tree keeps each node that it has touched. Past this many it starts afresh, which bounds its memory. */
const WARM_NODES = 600

interface Warm {
  readonly head: string
  readonly tree: MST
  readonly nodes: StoredNodes
  readonly written: number
}

/** Only the trees that were written to last stay warm, however many accounts are busy. */
const warmest = new QuickLRU<WarmTree, Warm>({ maxSize: 64 })

/** Keeps the tree of a repo's head between commits, so that a write reads and parses no node twice. */
export class WarmTree {
  /** The tree at the repo's head. A kept tree is used only if it is of that very commit. */
  at(repo: Repo, reader: Reader): MST {
    const warm = warmest.get(this)
    if (warm?.head === repo.head && warm.nodes.reads + warm.written < WARM_NODES) return warm.tree
    const nodes = new StoredNodes(reader, repo.id)
    const tree = MST.load(nodes, treeRootOf(repo))
    warmest.set(this, { head: repo.head, tree, nodes, written: 0 })
    return tree
  }

  advance(head: string, tree: MST, written: number): void {
    const warm = warmest.get(this)
    if (warm) warmest.set(this, { ...warm, head, tree, written: warm.written + written })
  }
}
