import { Context, Effect, Layer } from 'effect'
import QuickLRU from 'quick-lru'
import type { RelayKeys } from '../../machines/account.ts'
import { parseDidKey } from '../keys/did-key.ts'
import { MasterKey } from '../keys/master-key.ts'
import { nativeSigner } from '../keys/native-signer.ts'
import { newSecretKey, portableSigner, type Signer } from '../keys/signer.ts'
import { type Problem, unavailable } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { Database, type Statement, sql } from '../store/database.ts'

/** The relay's keys for its accounts. A private key never leaves here but as a `Signer`. */
export class Keyring extends Context.Service<
  Keyring,
  {
    /** Makes a signing key and a rotation key, and the statements that store them sealed. */
    issue(account: string): { keys: RelayKeys; statements: Statement[] }
    signer(publicKey: string): Effect.Effect<Signer, Problem>
  }
>()('holdfast/Keyring') {}

export const keyringLayer: Layer.Layer<Keyring, never, Database | MasterKey | RelaySettings> = Layer.effect(
  Keyring,
  Effect.gen(function* () {
    const db = yield* Database
    const master = yield* MasterKey
    const { keyCurve } = yield* RelaySettings
    const unsealed = new QuickLRU<string, Signer>({ maxSize: 500 })

    function newKey(account: string): { publicKey: string; statement: Statement } {
      const secret = newSecretKey(keyCurve)
      const publicKey = portableSigner(keyCurve, secret).getPublicKey()
      const statement = sql`INSERT INTO relay_keys (public_key, account, sealed)
        VALUES (${publicKey}, ${account}, ${master.seal(publicKey, secret)})`
      return { publicKey, statement }
    }

    const load = Effect.fnUntraced(function* (publicKey: string) {
      const [row] = yield* db.all<{ sealed: Uint8Array }>(
        sql`SELECT sealed FROM relay_keys WHERE public_key = ${publicKey}`,
      )
      const curve = parseDidKey(publicKey)?.curve
      if (!row || !curve)
        return yield* unavailable('The relay does not hold the key that must sign.', 'SignerUnavailable')
      const signer = nativeSigner(curve, yield* master.unseal(publicKey, row.sealed))
      unsealed.set(publicKey, signer)
      return signer
    })

    return {
      issue(account) {
        const [signing, rotation] = [newKey(account), newKey(account)]
        return {
          keys: { signingKey: signing.publicKey, rotationKey: rotation.publicKey },
          statements: [signing.statement, rotation.statement],
        }
      },
      signer: (publicKey) =>
        Effect.suspend(() => {
          const known = unsealed.get(publicKey)
          return known ? Effect.succeed(known) : load(publicKey)
        }),
    }
  }),
)
