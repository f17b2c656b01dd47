import { encode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'

/** A block with its CID in binary. */
export interface Block {
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

const varintLength = (value: number): number => Math.ceil((32 - Math.clz32(value | 1)) / 7)

/** Each item behind its length. `@atproto/repo` writes the same bytes, in three awaits a block. */
function sections<Item>(
  items: ReadonlyArray<Item>,
  lengthOf: (item: Item) => number,
  write: (item: Item, out: Uint8Array, offset: number) => void,
): Uint8Array<ArrayBuffer> {
  const out = new Uint8Array(
    items.reduce((size, item) => size + varintLength(lengthOf(item)) + lengthOf(item), 0),
  )
  let offset = 0
  for (const item of items) {
    let rest = lengthOf(item)
    for (; rest >= 0x80; rest >>>= 7) out[offset++] = (rest & 0x7f) | 0x80
    out[offset++] = rest
    write(item, out, offset)
    offset += lengthOf(item)
  }
  return out
}

/** Blocks as a CAR holds them, in one buffer. */
export const carSections = (blocks: ReadonlyArray<Block>): Uint8Array<ArrayBuffer> =>
  sections(
    blocks,
    ({ cid, bytes }) => cid.length + bytes.length,
    ({ cid, bytes }, out, offset) => {
      out.set(cid, offset)
      out.set(bytes, offset + cid.length)
    },
  )

/** The same, for blocks whose CID and bytes are joined already. */
export const joinedSections = (bodies: ReadonlyArray<Uint8Array>): Uint8Array<ArrayBuffer> =>
  sections(
    bodies,
    ({ length }) => length,
    (body, out, offset) => out.set(body, offset),
  )

/** A CAR's header and its first blocks. More sections may follow. */
export function carOf(root: Cid | null, blocks: ReadonlyArray<Block>): Uint8Array<ArrayBuffer> {
  const header = { cid: new Uint8Array(), bytes: encode({ version: 1, roots: root ? [root] : [] }) }
  return carSections([header, ...blocks])
}
