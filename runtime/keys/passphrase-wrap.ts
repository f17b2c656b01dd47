import { argon2idAsync } from '@noble/hashes/argon2.js'
import { randomBytes } from '@noble/hashes/utils.js'
import { Effect, Redacted, Schema } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { seal, unseal } from './seal.ts'

const within = (minimum: number, maximum: number): Schema.Int =>
  Schema.Int.check(Schema.isBetween({ minimum, maximum }))

const Wrapped = Schema.Struct({
  kdf: Schema.Literal('argon2id'),
  memoryKiB: within(8, 2 ** 20),
  passes: within(1, 64),
  salt: Schema.Uint8ArrayFromBase64Url.check(Schema.isMinLength(8)),
  sealed: Schema.Uint8ArrayFromBase64Url,
})
const WrappedText = Schema.fromJsonString(Wrapped)

/** The memory and passes that RFC 9106 recommends for constrained devices. Each wrapping records its own. */
const COST = { kdf: 'argon2id', memoryKiB: 65_536, passes: 3 } as const

type Terms = Omit<typeof Wrapped.Type, 'sealed'>

/** The runtime's own where it has one, which takes half the time. A browser has none. */
function argon2id(message: string, { memoryKiB: memory, passes, salt }: Terms): Promise<Uint8Array> {
  const native = globalThis.process?.getBuiltinModule?.('node:crypto').argon2
  if (!native) return argon2idAsync(message, salt, { m: memory, t: passes, p: 1, dkLen: 32 })
  return new Promise((resolve, reject) =>
    native(
      'argon2id',
      { message, nonce: salt, memory, passes, parallelism: 1, tagLength: 32 },
      (error, key) => (error ? reject(error) : resolve(new Uint8Array(key))),
    ),
  )
}

// Keyboards differ in how they compose the same accented letter.
const stretch = (passphrase: Redacted.Redacted, terms: Terms): Effect.Effect<Uint8Array> =>
  Effect.promise(() => argon2id(Redacted.value(passphrase).normalize('NFKC'), terms))

export function wrapWithPassphrase(
  passphrase: Redacted.Redacted,
  label: string,
  secret: Uint8Array,
): Effect.Effect<string> {
  const recipe = { ...COST, salt: randomBytes(16) }
  return Effect.map(stretch(passphrase, recipe), (key) =>
    Schema.encodeSync(WrappedText)({ ...recipe, sealed: seal(key, label, secret) }),
  )
}

export const unwrapWithPassphrase = Effect.fnUntraced(function* (
  passphrase: Redacted.Redacted,
  label: string,
  text: string,
): Effect.fn.Return<Uint8Array, Problem> {
  const wrapped = yield* Effect.mapError(Schema.decodeEffect(WrappedText)(text), () =>
    invalid("This wallet's wrapped root key is damaged.", 'DamagedRootKey'),
  )
  const secret = unseal(yield* stretch(passphrase, wrapped), label, wrapped.sealed)
  return secret ?? (yield* invalid("That is not this wallet's passphrase.", 'WrongPassphrase'))
})
