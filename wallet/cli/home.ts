import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { Effect, Layer, type Redacted } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { noIdentity } from '../../actors/wallet/identity.ts'
import { KeyWrap, type WalletServices, WalletStore } from '../../actors/wallet/wallet-services.ts'
import { unwrapWithPassphrase, wrapWithPassphrase } from '../../runtime/keys/passphrase-wrap.ts'
import type { Problem } from '../../runtime/problem.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { Database, transact } from '../../runtime/store/database.ts'
import { walletSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { checkSqlite, holdLock } from '../../runtime/store/sqlite-file.ts'
import { dropFromVault, keepInVault, readVault, setInVault } from '../../runtime/store/vault.ts'
import { secret } from '../../runtime/terminal/prompts.ts'

export interface WalletOptions {
  readonly home: string | undefined
  readonly yes: boolean
  readonly json: boolean
}

export const homeOf = ({ home }: WalletOptions): string =>
  resolve(home ?? join(homedir(), '.holdfast', 'wallet'))

const databaseIn = (home: string): string => join(home, 'wallet.sqlite')

export const walletExists = (home: string): boolean => existsSync(databaseIn(home))

export const walletStoreLayer: Layer.Layer<WalletStore, never, Database> = Layer.effect(
  WalletStore,
  Effect.gen(function* () {
    const provide = Effect.provideService(Database, yield* Database)
    return {
      actors: yield* sqlActorStore,
      read: (name) => provide(readVault(name)),
      keep: (name, value) => provide(keepInVault(name, value)),
      write: (name, value) =>
        provide(transact(value === undefined ? dropFromVault(name) : setInVault(name, value))),
    }
  }),
)

/** One command is one use of the root key: it asks for the passphrase once, and forgets it when it ends. */
const passphraseWrap = Layer.sync(KeyWrap, () => {
  const opened = new Map<string, Uint8Array>()
  let known: Redacted.Redacted | undefined
  const passphrase = (isNew: boolean): Effect.Effect<Redacted.Redacted, Problem> =>
    known
      ? Effect.succeed(known)
      : secret({
          variable: 'HOLDFAST_PASSPHRASE',
          name: 'passphrase that locks the root key on this device',
          isNew,
        })
  return {
    wrap: Effect.fnUntraced(function* (label, plain) {
      known = yield* passphrase(true)
      const wrapped = yield* wrapWithPassphrase(known, label, plain)
      opened.set(wrapped, plain)
      return wrapped
    }),
    unwrap: Effect.fnUntraced(function* (label, wrapped) {
      const typed = yield* passphrase(false)
      const plain = opened.get(wrapped) ?? (yield* unwrapWithPassphrase(typed, label, wrapped))
      known = typed
      opened.set(wrapped, plain)
      return plain
    }),
  }
})

const walletIn = (home: string): Layer.Layer<WalletServices, Problem> =>
  Layer.mergeAll(
    Layer.provide(walletStoreLayer, sqliteLayer(databaseIn(home), walletSchema)),
    passphraseWrap,
    FetchHttpClient.layer,
  )

/** For commands that run no ceremony. Any number of them can share the folder. */
export const existingWallet = (home: string): Layer.Layer<WalletServices, Problem> =>
  Layer.unwrap(Effect.suspend(() => (walletExists(home) ? Effect.succeed(walletIn(home)) : noIdentity())))

/** For a ceremony, which must not run twice at once. */
export const lockedWallet = (home: string): Layer.Layer<WalletServices, Problem> =>
  Layer.unwrap(
    checkSqlite(databaseIn(home), walletSchema).pipe(
      Effect.andThen(
        holdLock(join(home, 'ceremony.lock'), `Another command is changing the wallet in ${home}.`),
      ),
      Effect.as(walletIn(home)),
    ),
  )

/** For a ceremony of an identity that must exist already. */
export const lockedExistingWallet = (home: string): Layer.Layer<WalletServices, Problem> =>
  Layer.unwrap(Effect.suspend(() => (walletExists(home) ? Effect.succeed(lockedWallet(home)) : noIdentity())))
