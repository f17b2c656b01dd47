import { base64urlnopad } from '@scure/base'
import { Effect, type Redacted } from 'effect'
import type { KeyWrap } from '../../../actors/wallet/wallet-services.ts'
import { deriveBytes } from '../../../runtime/keys/derived-signer.ts'
import { unwrapWithPassphrase, wrapWithPassphrase } from '../../../runtime/keys/passphrase-wrap.ts'
import { seal, unseal } from '../../../runtime/keys/seal.ts'
import { invalid, type Problem } from '../../../runtime/problem.ts'
import { ChooseLock, EnterPassphrase, UsePasskey } from '../ui/lock-questions.tsx'
import { ask } from '../ui/questions.tsx'
import type { Unlocked } from './passkey.ts'
import { walletStore } from './storage.ts'

export type Lock = Unlocked | { readonly passphrase: Redacted.Redacted }

interface UnderPasskey {
  readonly kdf: 'passkey'
  readonly credential: string
  readonly sealed: string
}

const keyOf = ({ secret }: Unlocked): Uint8Array => deriveBytes(secret, 'holdfast/passkey-wrap/v1', 32)

/** The passkey that wraps the newest root, if one does. */
export const ownPasskey: Effect.Effect<string | undefined, Problem> = walletStore.read('web/passkey')

/** For one use of the root key. It asks once, and the secret goes when the use is over. */
export function keyWrap(): KeyWrap['Service'] {
  const opened = new Map<string, Uint8Array>()
  let lock: Lock | undefined

  const underPasskey = Effect.fnUntraced(function* (label: string, { credential, sealed }: UnderPasskey) {
    const known = lock && 'credential' in lock && lock.credential === credential ? lock : undefined
    const unlocked =
      known ?? (yield* ask<Unlocked>((answer) => <UsePasskey credential={credential} answer={answer} />))
    const secret = unseal(keyOf(unlocked), label, base64urlnopad.decode(sealed))
    if (!secret)
      return yield* invalid(
        'The passkey does not open the root key. Recover from your shares.',
        'DamagedRootKey',
      )
    lock = unlocked
    return secret
  })

  const underPassphrase = Effect.fnUntraced(function* (label: string, wrapped: string) {
    const open = (passphrase: Redacted.Redacted): Effect.Effect<Uint8Array, Problem> =>
      Effect.tap(unwrapWithPassphrase(passphrase, label, wrapped), () =>
        Effect.sync(() => (lock = { passphrase })),
      )
    const asked = ask<Uint8Array>((answer) => (
      <EnterPassphrase open={(typed) => Effect.runPromise(Effect.map(open(typed), answer))} />
    ))
    return yield* lock && 'passphrase' in lock ? Effect.catch(open(lock.passphrase), () => asked) : asked
  })

  return {
    wrap: Effect.fnUntraced(function* (label, secret) {
      const chosen = lock ?? (yield* ask<Lock>((answer) => <ChooseLock answer={answer} />))
      lock = chosen
      yield* walletStore.write('web/passkey', 'credential' in chosen ? chosen.credential : undefined)
      const wrapped =
        'passphrase' in chosen
          ? yield* wrapWithPassphrase(chosen.passphrase, label, secret)
          : JSON.stringify({
              kdf: 'passkey',
              credential: chosen.credential,
              sealed: base64urlnopad.encode(seal(keyOf(chosen), label, secret)),
            } satisfies UnderPasskey)
      opened.set(wrapped, secret)
      // There is a key to lose from now on.
      void navigator.storage?.persist?.()
      return wrapped
    }),
    unwrap: Effect.fnUntraced(function* (label, wrapped) {
      const secret =
        opened.get(wrapped) ??
        (yield* wrapped.startsWith('{"kdf":"passkey"')
          ? underPasskey(label, JSON.parse(wrapped))
          : underPassphrase(label, wrapped))
      opened.set(wrapped, secret)
      return secret
    }),
  }
}
