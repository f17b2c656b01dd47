import { decode, encode } from '@atproto/lex-cbor'
import { isCid, isPlainObject, type LexMap } from '@atproto/lex-data'
import type { Commit } from '@atproto/repo'
import { isValidTid } from '@atproto/syntax'
import { verifySignature } from '../keys/did-key.ts'
import { limits } from '../limits.ts'
import { badCar } from './car-reader.ts'

export function commitIn(bytes: Uint8Array | undefined): Commit {
  try {
    const value = bytes && decode(bytes)
    const { version, did, rev, data, sig } = isPlainObject(value) ? value : ({} as LexMap)
    const signed = typeof did === 'string' && sig instanceof Uint8Array
    if (
      signed &&
      version === 3 &&
      isCid(data, { flavor: 'cbor' }) &&
      typeof rev === 'string' &&
      isValidTid(rev)
    )
      return value as Commit
  } catch {}
  throw badCar('its root is not a commit of version 3')
}

export const isSignedBy = ({ sig, ...unsigned }: Commit, key: string): boolean =>
  verifySignature(key, encode(unsigned), sig)

const nestsWithin = (value: unknown, levels: number): boolean =>
  !(Array.isArray(value) || isPlainObject(value)) ||
  (levels > 0 && Object.values(value).every((inner) => nestsWithin(inner, levels - 1)))

/** A record is kept byte for byte, even if this relay would not have written it so: an old quirk must not bar a move. */
export function recordIn(path: string, bytes: Uint8Array): LexMap {
  if (bytes.length > limits.recordBytes)
    throw badCar(`the record ${path} is over ${limits.recordBytes} bytes`)
  try {
    const value = decode(bytes)
    if (isPlainObject(value) && nestsWithin(value, limits.nesting)) return value
  } catch {}
  throw badCar(`the record ${path} is not a CBOR map nested at most ${limits.nesting} deep`)
}
