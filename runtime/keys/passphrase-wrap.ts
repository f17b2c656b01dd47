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

const stretch = (
  passphrase: Redacted.Redacted,
  { memoryKiB, passes, salt }: Omit<typeof Wrapped.Type, 'sealed'>,
): Effect.Effect<Uint8Array> =>
  // Keyboards differ in how they compose the same accented letter.
  Effect.promise(() =>
    argon2idAsync(Redacted.value(passphrase).normalize('NFKC'), salt, {
      m: memoryKiB,
      t: passes,
      p: 1,
      dkLen: 32,
    }),
  )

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
