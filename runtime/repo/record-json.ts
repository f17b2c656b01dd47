// A page of records spent most of its time becoming objects, only to be written out again. This goes from a record's
// CBOR straight to JSON. It knows only what this relay writes itself, and leaves an import's oddities to the library.
import { isUtf8 } from 'node:buffer'
import { decode } from '@atproto/lex-cbor'
import { lexStringify } from '@atproto/lex-json'
import { cidText } from './cids.ts'

const [UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, TAG] = [0, 1, 2, 3, 4, 5, 6]
const CONSTANTS: Readonly<Record<number, string>> = { 244: 'false', 245: 'true', 246: 'null' }
const [QUOTE, BACKSLASH, SPACE] = [0x22, 0x5c, 0x20]
/** No byte of CBOR becomes more JSON than this: an empty string of bytes is `{"$bytes":""},`. */
const GROWTH = 14
/** A larger record is rare, and goes the library's way. */
const LARGEST = 16_384

const out = Buffer.allocUnsafe(GROWTH * LARGEST)
let source: Uint8Array = new Uint8Array()
let [at, end] = [0, 0]

const next = (): number => source[at++] as number

function put(ascii: string): true {
  for (let index = 0; index < ascii.length; index++) out[end++] = ascii.charCodeAt(index)
  return true
}

function argumentOf(first: number): number {
  const short = first & 31
  if (short < 24) return short
  let value = 0
  for (let left = 1 << (short - 24); left > 0; left--) value = value * 256 + next()
  return value
}

function text(length: number): true {
  out[end++] = QUOTE
  for (const stop = at + length; at < stop; ) {
    const byte = next()
    if (byte >= SPACE && byte !== QUOTE && byte !== BACKSLASH) out[end++] = byte
    else put(JSON.stringify(String.fromCharCode(byte)).slice(1, -1))
  }
  out[end++] = QUOTE
  return true
}

function take(length: number): Uint8Array {
  at += length
  return source.subarray(at - length, at)
}

function link(): boolean {
  const cid = take(argumentOf(next())).subarray(1)
  return cid[0] === 1 && cid.length === 36 && put(`{"$link":"${cidText(cid)}"}`)
}

function items(count: number, keyed: boolean): boolean {
  put(keyed ? '{' : '[')
  for (let index = 0; index < count; index++) {
    if (index > 0) put(',')
    if (keyed && !(item() && put(':'))) return false
    if (!item()) return false
  }
  return put(keyed ? '}' : ']')
}

/** False at anything that it does not know. */
function item(): boolean {
  const first = next()
  const [type, value] = [first >> 5, argumentOf(first)]
  if (!(value < Number.MAX_SAFE_INTEGER)) return false
  switch (type) {
    case UNSIGNED:
      return put(String(value))
    case NEGATIVE:
      return put(String(-1 - value))
    case BYTES:
      return put(`{"$bytes":"${take(value).toBase64({ omitPadding: true })}"}`)
    case TEXT:
      return text(value)
    case ARRAY:
    case MAP:
      return items(value, type === MAP)
    case TAG:
      return link()
    default:
      return first in CONSTANTS && put(CONSTANTS[first] as string)
  }
}

/** A stored record as the protocol's JSON. The bytes must be CBOR that the library has decoded once, as all stored ones are. */
export function recordJson(bytes: Uint8Array): string {
  source = bytes
  at = end = 0
  const known = bytes.length <= LARGEST && item() && isUtf8(out.subarray(0, end))
  return known ? out.toString('utf8', 0, end) : lexStringify(decode(bytes))
}
