// For one set of keys there is exactly one tree, so the list of records is a second copy of every node. The
// tree is built again from it in one pass, holding one open node for each layer. If that ends in the root
// which the commit signed, every node on the way is right, and replaces whatever the store has.
import { hash } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import { decode, encode } from '@atproto/lex-cbor'
import { type Cid, createCid, decodeCid, parseCid } from '@atproto/lex-data'
import { readCarWithRoot } from '@atproto/repo'
import { Effect } from 'effect'
import { attempt, type Problem } from '../problem.ts'
import { all, type Database, first, type Stored, sql, transact } from '../store/database.ts'
import type { Block } from './car.ts'
import { Damage, isIntact } from './damage.ts'
import { listCollections } from './records.ts'
import { type Repo, repoOf, treeRootOf } from './repos.ts'
import { layerOf } from './tree-walk.ts'

const PAGE = 1000
const [DAG_CBOR, SHA_256] = [0x71, 0x12]

interface OpenNode {
  l: Cid | null
  readonly e: Array<{ p: number; k: Uint8Array; v: Cid; t: Cid | null }>
  lastKey: string
}

const emptyNode = (): OpenNode => ({ l: null, e: [], lastKey: '' })

/** Takes keys in rising order. Nodes gather in `finished` as nothing more can join them. */
class TreeBuilder {
  readonly finished: Block[] = []
  readonly #open: OpenNode[] = [emptyNode()]

  add(key: string, value: Cid): void {
    const layer = layerOf(key)
    while (this.#open.length <= layer) this.#open.push(emptyNode())
    const node = this.#closeBelow(layer)
    let shared = 0
    while (shared < key.length && key[shared] === node.lastKey[shared]) shared++
    node.e.push({ p: shared, k: new TextEncoder().encode(key.slice(shared)), v: value, t: null })
    node.lastKey = key
  }

  root(): Cid {
    return this.#finish(this.#closeBelow(this.#open.length - 1))
  }

  /** Hangs all that is open below a layer at the right end of that layer's node, and gives the node. */
  #closeBelow(layer: number): OpenNode {
    const node = this.#open[layer] ?? emptyNode()
    const below = layer > 0 ? this.#closeBelow(layer - 1) : undefined
    if (!below?.l && !below?.e.length) return node
    const [link, last] = [this.#finish(below), node.e.at(-1)]
    if (last) last.t = link
    else node.l = link
    this.#open[layer - 1] = emptyNode()
    return node
  }

  #finish({ l, e }: OpenNode): Cid {
    const bytes = encode({ l, e })
    const cid = createCid(DAG_CBOR, SHA_256, new Uint8Array(hash('sha256', bytes, 'buffer')))
    this.finished.push({ cid: cid.bytes, bytes })
    return cid
  }
}

const lackedBy = ({ id }: Repo, nodes: ReadonlyArray<Block>): Stored<Block[]> =>
  Effect.filter(nodes, ({ cid, bytes }) =>
    Effect.map(
      first(sql`SELECT 1 FROM nodes WHERE repo = ${id} AND cid = ${cid} AND bytes = ${bytes}`),
      (row) => !row,
    ),
  )

const mendTree = Effect.fnUntraced(function* (repo: Repo): Effect.fn.Return<void, Problem, Database> {
  const [builder, lacked] = [new TreeBuilder(), [] as Block[]]
  // In a key the collection ends in a slash, which sorts after a dot.
  for (const prefix of (yield* listCollections(repo.did)).map((name) => `${name}/`).sort()) {
    for (let after: string | undefined = ''; after !== undefined; ) {
      const page: Array<{ rkey: string; cid: Uint8Array }> = yield* all<{ rkey: string; cid: Uint8Array }>(
        sql`SELECT rkey, cid FROM records WHERE repo = ${repo.id} AND collection = ${prefix.slice(0, -1)}
          AND rkey > ${after} ORDER BY rkey LIMIT ${PAGE}`,
      )
      yield* Effect.try({
        try: () => {
          for (const { rkey, cid } of page) builder.add(prefix + rkey, decodeCid(cid))
        },
        catch: () => new Damage('its list of records cannot be read'),
      })
      lacked.push(...(yield* lackedBy(repo, builder.finished.splice(0))))
      yield* Effect.promise(() => setImmediate())
      after = page.at(-1)?.rkey
    }
  }
  if (!builder.root().equals(yield* attempt(() => treeRootOf(repo))))
    return yield* new Damage('its records do not make the tree that was signed. Import a backup')
  for (const { cid, bytes } of [...lacked, ...(yield* lackedBy(repo, builder.finished))]) {
    yield* transact(sql`INSERT INTO nodes (repo, cid, rev, bytes) VALUES (${repo.id}, ${cid}, ${repo.rev}, ${bytes})
      ON CONFLICT (repo, cid) DO UPDATE SET bytes = excluded.bytes`)
  }
})

export const putBackHead = (did: string, head: string, bytes: Uint8Array): Stored<void> =>
  transact(sql`UPDATE repos SET commit_block = ${bytes} WHERE did = ${did} AND head = ${head}`)

/** The firehose has a copy of the commit, for as long as its replay window lasts. */
const mendHead = Effect.fnUntraced(function* ({
  did,
  head,
  commitBlock,
}: Repo): Effect.fn.Return<void, Problem, Database> {
  const cid = parseCid(head)
  if (isIntact(cid.bytes, commitBlock)) return
  const copy = yield* first<{ body: Uint8Array }>(
    sql`SELECT body FROM events WHERE did = ${did} AND type IN ('#commit', '#sync') ORDER BY seq DESC LIMIT 1`,
  ).pipe(
    Effect.flatMap((event) =>
      Effect.tryPromise(async () => {
        const car = event && (await readCarWithRoot((decode(event.body) as { blocks: Uint8Array }).blocks))
        return car?.blocks.get(cid)
      }),
    ),
    Effect.orElseSucceed(() => undefined),
  )
  if (!copy) return yield* new Damage(`its commit ${head} is not what its CID says. Import a backup`)
  yield* putBackHead(did, head, copy)
})

/** The repo with its commit checked, for a caller that hands the commit on. Writes may go on meanwhile. */
export const soundRepoOf = (did: string): Stored<Repo> =>
  Effect.andThen(Effect.flatMap(repoOf(did), mendHead), repoOf(did))

/** Runs `task`, and if it meets damage, mends the repo and runs it once more. Nothing else may write meanwhile. */
export const mending = <A, R>(
  did: string,
  task: Effect.Effect<A, Problem, R>,
): Effect.Effect<A, Problem, R | Database> =>
  Effect.catchIf(
    task,
    (problem): boolean => problem instanceof Damage,
    ({ message }) =>
      Effect.flatMap(soundRepoOf(did), mendTree).pipe(
        Effect.andThen(Effect.logWarning(`${did}: ${message} It has been mended.`)),
        Effect.andThen(task),
      ),
  )
