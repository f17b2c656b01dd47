import type { LexValue } from '@atproto/lex-data'
import { type JsonObject, type JsonValue, parseSpecialJsonObject } from '@atproto/lex-json'
import { limits } from '../limits.ts'
import { invalid, messageOf, type Problem } from '../problem.ts'

type Path = Array<string | number>

const faultAt = (path: Path, fault: string): Problem => {
  const place = path
    .slice(0, 12)
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step.slice(0, 60)}`))
  return invalid(`Invalid value at $${place.join('')}: ${fault}.`)
}

function convert(value: JsonValue | undefined, path: Path, depth: number): LexValue {
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw faultAt(path, 'the protocol has only whole numbers of up to 53 bits')
  }
  if (typeof value !== 'object' || value === null) return value ?? null
  if (depth > limits.nesting) throw faultAt(path, `it is nested more than ${limits.nesting} deep`)
  const child = (inner: JsonValue | undefined, step: string | number): LexValue => {
    path.push(step)
    const converted = convert(inner, path, depth + 1)
    path.pop()
    return converted
  }
  if (Array.isArray(value)) return value.map(child)
  // Encoding or decoding would change such a key, and could make it the twin of another.
  const badKey = Object.keys(value).find(
    (key) => key === '__proto__' || !key.isWellFormed() || key.startsWith('\uFEFF'),
  )
  if (badKey !== undefined) throw faultAt(path, `${JSON.stringify(badKey.slice(0, 60))} cannot be a key`)
  // The protocol's libraries take this shape for a CID.
  if (value['/'] != null && value['/'] === value.bytes) throw faultAt(path, '"/" and "bytes" cannot be equal')
  const map = Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, child(inner, key)]))
  try {
    return parseSpecialJsonObject(map as JsonObject, { strict: true }) ?? map
  } catch (error) {
    throw faultAt(path, messageOf(error))
  }
}

/**
 * JSON as the protocol's data model, with links, bytes and blobs in their own types. Throws a `Problem`
 * that says where it breaks the model. `envelope` is how many levels wrap the value whose nesting counts.
 */
export const toLexValue = (json: JsonValue, envelope = 0): LexValue => convert(json, [], 1 - envelope)
