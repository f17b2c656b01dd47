import { encode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'

/** A block with its CID in binary. */
export interface Block {
  readonly cid: Uint8Array
  readonly bytes: Uint8Array
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)]
}

/** Blocks as a CAR holds them, in one buffer. `@atproto/repo` writes the same bytes, in three awaits a block. */
export function carSections(blocks: ReadonlyArray<Block>): Uint8Array<ArrayBuffer> {
  const prefixes = blocks.map(({ cid, bytes }) => varint(cid.length + bytes.length))
  const parts = blocks.flatMap(({ cid, bytes }, index) => [prefixes[index] ?? [], cid, bytes])
  const out = new Uint8Array(parts.reduce((size, part) => size + part.length, 0))
  let offset = 0
  for (const part of parts) {
    out.set(part, offset)
    offset += part.length
  }
  return out
}

/** A CAR's header and its first blocks. More sections may follow. */
export function carOf(root: Cid | null, blocks: ReadonlyArray<Block>): Uint8Array<ArrayBuffer> {
  const header = { cid: new Uint8Array(), bytes: encode({ version: 1, roots: root ? [root] : [] }) }
  return carSections([header, ...blocks])
}
