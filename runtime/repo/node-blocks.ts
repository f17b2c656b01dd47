// `@atproto/repo` encodes a node again each time that it looks at it, with a general CBOR encoder. That was 60% of
// a batch of writes. Here a node is encoded once, straight to the one form that it can have:
// {e: [{k: key's tail, p: length shared with the last key, t: subtree, v: record}], l: first subtree}
import type { Cid } from '@atproto/lex-data'
import type { MST, NodeEntry } from '@atproto/repo'
import type { Block } from './car.ts'
import { cidOfBlock } from './cids.ts'

const [UNSIGNED, BYTES, TEXT, ARRAY, MAP, TAG, NULL] = [0x00, 0x40, 0x60, 0x80, 0xa0, 0xc0, 0xf6]
const CID_TAG = 42
/** More than an entry takes besides its key. */
const ENTRY_ROOM = 200

let out = new Uint8Array(16_384)
let end = 0

function head(type: number, value: number): void {
  const width = value < 24 ? 0 : value < 0x100 ? 1 : value < 0x1_0000 ? 2 : 4
  out[end++] = type | (width === 0 ? value : 24 + (width >> 1))
  for (let byte = width - 1; byte >= 0; byte--) out[end++] = value >>> (8 * byte)
}

function field(name: string): void {
  out[end++] = TEXT | 1
  out[end++] = name.charCodeAt(0)
}

function link(cid: Cid | undefined): void {
  if (!cid) {
    out[end++] = NULL
    return
  }
  head(TAG, CID_TAG)
  head(BYTES, cid.bytes.length + 1)
  out[end++] = 0
  out.set(cid.bytes, end)
  end += cid.bytes.length
}

const pointerOf = (entry: NodeEntry | undefined): Cid | undefined =>
  entry?.isTree() ? entry.pointer : undefined

/** The entries' subtrees must have their pointers up to date. Keys are ASCII, which the tree has checked. */
function encodeNode(entries: ReadonlyArray<NodeEntry>): Uint8Array {
  const room = entries.reduce(
    (sum, entry) => sum + (entry.isLeaf() ? entry.key.length + ENTRY_ROOM : 0),
    ENTRY_ROOM,
  )
  if (room > out.length) out = new Uint8Array(room)
  end = 0
  head(MAP, 2)
  field('e')
  head(
    ARRAY,
    entries.reduce((count, entry) => count + Number(entry.isLeaf()), 0),
  )
  let last = ''
  entries.forEach((entry, index) => {
    if (!entry.isLeaf()) return
    const { key, value } = entry
    let shared = 0
    while (shared < last.length && last.charCodeAt(shared) === key.charCodeAt(shared)) shared++
    head(MAP, 4)
    field('k')
    head(BYTES, key.length - shared)
    for (let at = shared; at < key.length; at++) out[end++] = key.charCodeAt(at)
    field('p')
    head(UNSIGNED, shared)
    field('t')
    link(pointerOf(entries[index + 1]))
    field('v')
    link(value)
    last = key
  })
  field('l')
  link(pointerOf(entries[0]))
  return out.slice(0, end)
}

const encoded = new WeakMap<MST, Block>()

/** The block of a node that is in memory. A changed node gets its pointer here, so its subtrees must come first. */
export function blockOf(node: MST): Block {
  return encoded.getOrInsertComputed(node, () => {
    if (!node.entries) throw new Error('The node has not been read')
    const bytes = encodeNode(node.entries)
    if (node.outdatedPointer) node.pointer = cidOfBlock(bytes)
    node.outdatedPointer = false
    return { cid: node.pointer.bytes, bytes }
  })
}
