// The library hashes behind a promise and spells a CID one character at a time. Both showed in the profile.
import { hash } from 'node:crypto'
import { CBOR_DATA_CODEC, type Cid, createCid, SHA256_HASH_CODE } from '@atproto/lex-data'

export const cidOfBlock = (bytes: Uint8Array): Cid =>
  createCid(CBOR_DATA_CODEC, SHA256_HASH_CODE, hash('sha256', bytes, 'buffer'))

const DIGITS = Buffer.from('abcdefghijklmnopqrstuvwxyz234567')
const spelling = Buffer.alloc(256, 'b')

/** A version 1 CID in its usual spelling, which is "b" and then base 32. */
export function cidText(cid: Uint8Array): string {
  let [length, bits, held] = [1, 0, 0]
  for (let index = 0; index < cid.length; index++) {
    bits = (bits << 8) | (cid[index] as number)
    for (held += 8; held >= 5; held -= 5) spelling[length++] = DIGITS[(bits >>> (held - 5)) & 31] as number
  }
  if (held > 0) spelling[length++] = DIGITS[(bits << (5 - held)) & 31] as number
  return spelling.toString('latin1', 0, length)
}
