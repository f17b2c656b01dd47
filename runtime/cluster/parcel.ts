// What goes between nodes. An errand can carry SQL, so each parcel is sealed under a key from the master key:
// whoever reaches a node's port without that key can neither read nor ask for anything.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { decode, encode } from '@atproto/lex-cbor'
import { isCid, type LexValue } from '@atproto/lex-data'
import { isMachineSnapshot } from 'xstate'
import { machines } from '../../machines/catalogue.ts'
import { Problem } from '../problem.ts'
import { type SqlValue, Statement } from '../store/database.ts'

/** All but text, whole numbers, truth, null, bytes and CIDs becomes a list that starts with its kind. */
function packed(value: unknown): LexValue {
  if (value === undefined) return ['undefined']
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return ['number', String(value)]
  if (typeof value === 'function') throw new Error('A function cannot go to another node')
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value as LexValue
  if (Array.isArray(value)) return ['list', ...value.map(packed)]
  if (value instanceof Statement)
    return ['statement', ...[value.text, value.values, value.otherwise?.()].map(packed)]
  if (value instanceof Problem)
    return ['problem', value.status, value.code, value.message, packed(value.headers)]
  if (Object.getPrototypeOf(value) !== Object.prototype && isCid(value)) return value
  if (isMachineSnapshot(value) && typeof value.hasTag === 'function')
    return ['state', value.machine.id, packed(value.value), packed(value.context)]
  return ['fields', ...Object.entries(value).map(packed)]
}

const unpackers: Readonly<Record<string, (...parts: never[]) => unknown>> = {
  undefined: () => undefined,
  number: Number,
  list: (...items: unknown[]) => items,
  fields: (...entries: Array<[string, unknown]>) => Object.fromEntries(entries),
  statement: (text: string, values: SqlValue[], problem?: Problem) =>
    new Statement(text, values, problem && (() => problem)),
  problem: (status: number, code: string, message: string, headers: Problem['headers']) =>
    new Problem({ status, code, message, headers }),
  state: (id: string, value: string, context: object) =>
    machines.find((machine) => machine.id === id)?.resolveState({ value, context }),
}

function unpacked(value: LexValue): unknown {
  if (!Array.isArray(value)) return value
  const [kind, ...parts] = value
  return unpackers[String(kind)]?.(...(parts.map(unpacked) as never[]))
}

const [SALT, TAG] = [24, 16]
const NONCE = new Uint8Array(12)

/** Each parcel has a key of its own, so that no number of them wears one out. `label` binds it to its purpose. */
const keyOf = (secret: Uint8Array, salt: Uint8Array, label: string): Uint8Array =>
  new Uint8Array(hkdfSync('sha256', secret, salt, label, 32))

export function wrap(secret: Uint8Array, label: string, value: unknown): Uint8Array {
  const salt = randomBytes(SALT)
  const cipher = createCipheriv('aes-256-gcm', keyOf(secret, salt, label), NONCE)
  return Buffer.concat([salt, cipher.update(encode(packed(value))), cipher.final(), cipher.getAuthTag()])
}

/** Throws unless it was wrapped under that secret and label. */
export function unwrap(secret: Uint8Array, label: string, parcel: Uint8Array): unknown {
  const key = keyOf(secret, parcel.subarray(0, SALT), label)
  const cipher = createDecipheriv('aes-256-gcm', key, NONCE, { authTagLength: TAG }).setAuthTag(
    parcel.subarray(-TAG),
  )
  return unpacked(decode(Buffer.concat([cipher.update(parcel.subarray(SALT, -TAG)), cipher.final()])))
}
