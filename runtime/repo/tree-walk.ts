// For one set of keys there is exactly one tree. A key's layer is set by its hash, keys stand in order, each
// level down is one layer lower, and no node is empty but to bridge a layer. A tree that breaks any of this
// would give another root from its own records after the next write, so a walk checks all of it. Rising keys
// also mean that no node can be visited twice, and falling layers that the depth is bounded.
import { decode, encode } from '@atproto/lex-cbor'
import { type Cid, isCid } from '@atproto/lex-data'
import { isValidRecordKey } from '@atproto/syntax'
import { equalBytes } from '@noble/ciphers/utils.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { Schema } from 'effect'
import { badCar } from './car-reader.ts'

const Link = Schema.declare((value): value is Cid => isCid(value, { flavor: 'cbor' }))
const Node = Schema.Struct({
  l: Schema.NullOr(Link),
  e: Schema.Array(Schema.Struct({ p: Schema.Int, k: Schema.Uint8Array, v: Link, t: Schema.NullOr(Link) })),
})
const isNode = Schema.is(Node)

export type Visit =
  | { readonly kind: 'node'; readonly cid: Cid; readonly bytes: Uint8Array }
  | { readonly kind: 'record'; readonly cid: Cid; readonly collection: string; readonly rkey: string }

/** Old repos have collections that are no NSIDs by today's rules. */
export const isRecordPath = (collection: string, rkey: string): boolean =>
  /^[\w.~:-]{1,317}$/.test(collection) && isValidRecordKey(rkey)

/** Half the number of leading zero bits in the key's SHA-256. */
export function layerOf(key: string): number {
  const hash = sha256(utf8ToBytes(key))
  const zeroBytes = hash.findIndex((byte) => byte !== 0)
  return (zeroBytes * 8 + Math.clz32(hash[zeroBytes] ?? 0) - 24) >> 1
}

function nodeIn(cid: Cid, bytes: Uint8Array): typeof Node.Type {
  try {
    const value = decode(bytes)
    if (isNode(value)) {
      // Other fields, or these in another order, would give the same tree a second CID.
      const node = { l: value.l, e: value.e.map(({ p, k, v, t }) => ({ p, k, v, t })) }
      if (equalBytes(encode(node), bytes)) return node
    }
  } catch {}
  throw badCar(`the block ${cid} is not a node of a tree`)
}

/** Every node and record of a tree, in order. Throws a `Problem` at the first thing that is out of place. */
export async function* walkTree(
  root: Cid,
  read: (cid: Cid) => Uint8Array | Promise<Uint8Array>,
): AsyncIterable<Visit> {
  type Pending = { cid: Cid; layer: number | undefined } | { cid: Cid; key: string }
  const stack: Pending[] = [{ cid: root, layer: undefined }]
  let last = ''
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { cid } = next
    if ('key' in next) {
      const [collection = '', rkey = '', ...extra] = next.key.split('/')
      const wellFormed = extra.length === 0 && isRecordPath(collection, rkey)
      if (!wellFormed || next.key <= last)
        throw badCar(`the key "${next.key.slice(0, 100)}" is malformed or out of order`)
      last = next.key
      yield { kind: 'record', cid, collection, rkey }
      continue
    }
    const bytes = await read(cid)
    const { l: left, e: entries } = nodeIn(cid, bytes)
    const misshapen = (): Error => badCar(`the node ${cid} is not where its keys put it`)
    if (entries.length === 0 && (next.layer === undefined) !== (left === null)) throw misshapen()
    let [layer, key] = [next.layer, '']
    const children: Pending[] = []
    for (const { p: shared, k, v, t: right } of entries) {
      const tail = String.fromCharCode(...k.subarray(0, 1025))
      if (shared < 0 || shared > key.length || tail[0] === key[shared] || shared + tail.length > 1024)
        throw misshapen()
      key = key.slice(0, shared) + tail
      layer ??= layerOf(key)
      if (layerOf(key) !== layer) throw misshapen()
      children.push({ cid: v, key }, ...(right ? [{ cid: right, layer: layer - 1 }] : []))
    }
    if (layer !== undefined && layer < 0) throw misshapen()
    stack.push(...children.reverse(), ...(left ? [{ cid: left, layer: (layer ?? 0) - 1 }] : []))
    yield { kind: 'node', cid, bytes }
  }
}
