import { decode } from '@atproto/lex-cbor'
import { type Cid, decodeCid, isCid, isPlainObject } from '@atproto/lex-data'
import { equalBytes } from '@noble/ciphers/utils.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { limits } from '../limits.ts'
import { invalid, type Problem } from '../problem.ts'
import type { Block } from './car.ts'

export const CID_BYTES = 36
const LONGEST_SECTION = CID_BYTES + limits.commitBytes

export const badCar = (why: string): Problem => invalid(`The CAR is not a whole repo: ${why}.`)

/** The section that starts at `at`, or `undefined` if its length has not arrived. It may end past `bytes`. */
function sectionAt(bytes: Uint8Array, at: number): { start: number; end: number } | undefined {
  let length = 0
  for (const [index, byte] of bytes.subarray(at, at + 4).entries()) {
    length += (byte & 0x7f) * 2 ** (7 * index)
    if (length > LONGEST_SECTION || (index === 3 && byte >= 0x80))
      throw badCar(`it has a block of over ${limits.commitBytes} bytes`)
    const start = at + index + 1
    if (byte < 0x80) return { start, end: start + length }
  }
  return undefined
}

function rootIn(header: Uint8Array): Cid {
  try {
    const value = decode(header)
    const [root, ...others] =
      isPlainObject(value) && value.version === 1 && Array.isArray(value.roots) ? value.roots : []
    if (isCid(root, { flavor: 'cbor' }) && others.length === 0) return root
  } catch {}
  throw badCar('its header must be of version 1, with one root that is CBOR')
}

function blockIn(section: Uint8Array): Block {
  const [cid, bytes] = [section.subarray(0, CID_BYTES), section.subarray(CID_BYTES)]
  if (cid.length < CID_BYTES || cid[0] !== 1 || (cid[1] ?? 0) >= 0x80 || cid[2] !== 0x12 || cid[3] !== 32) {
    throw badCar('it has a block whose CID is not of version 1 with SHA-256')
  }
  if (!equalBytes(sha256(bytes), cid.subarray(4))) throw badCar(`the block ${decodeCid(cid)} is damaged`)
  return { cid, bytes }
}

/** Reads a CAR as it arrives, checks each block against its CID, and gives the root. It holds one block at most. */
export async function readCar(
  chunks: AsyncIterable<Uint8Array>,
  take: (blocks: Block[]) => void | Promise<void>,
): Promise<Cid> {
  let root: Cid | undefined
  // A section that is still arriving has its room made once. Joining each chunk to it would take quadratic time.
  let [room, filled] = [new Uint8Array(), 0]
  for await (const chunk of chunks) {
    if (filled + chunk.length < room.length) {
      room.set(chunk, filled)
      filled += chunk.length
      continue
    }
    const bytes = filled > 0 ? concatBytes(room.subarray(0, filled), chunk) : chunk
    let at = 0
    let blocks: Block[] = []
    for (let next = sectionAt(bytes, at); next && next.end <= bytes.length; next = sectionAt(bytes, at)) {
      const section = bytes.subarray(next.start, next.end)
      if (root) blocks.push(blockIn(section))
      else root = rootIn(section)
      at = next.end
      if (blocks.length < 500) continue
      await take(blocks)
      blocks = []
    }
    await take(blocks)
    filled = bytes.length - at
    room = new Uint8Array((sectionAt(bytes, at)?.end ?? bytes.length) - at)
    room.set(bytes.subarray(at))
  }
  if (!root || filled > 0) throw badCar('it ends too soon')
  return root
}
