import { Clock, Context, Effect, Layer } from 'effect'
import QuickLRU from 'quick-lru'
import type { RelayKeys } from '../../machines/account.ts'
import { DAY } from '../../machines/durations.ts'
import { parseDidKey } from '../keys/did-key.ts'
import { MasterKey } from '../keys/master-key.ts'
import { nativeSigner } from '../keys/native-signer.ts'
import { newSecretKey, type Signer } from '../keys/signer.ts'
import { type Problem, unavailable } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { Database, type Statement, sql } from '../store/database.ts'

/** The relay's keys for its accounts. A private key never leaves here but as a `Signer`. */
export class Keyring extends Context.Service<
  Keyring,
  {
    /** Makes a signing key and a rotation key, and the statements that store them sealed. */
    issue(account: string, reservedKey?: string): { keys: RelayKeys; statements: Statement[] }
    /** A signing key for an account that does not exist yet. For a day, a DID gets the same one again. */
    reserve(did: string | undefined): Effect.Effect<string, Problem>
    reservedFor(did: string): Effect.Effect<string | undefined, Problem>
    /** Destroys every key of an account but those named. */
    destroy(account: string, but: ReadonlyArray<string>): Effect.Effect<Statement[], Problem>
    signer(publicKey: string): Effect.Effect<Signer, Problem>
  }
>()('holdfast/Keyring') {}

export const deleteLapsedKeys = (now: number): Statement =>
  sql`DELETE FROM reserved_keys WHERE expires_at < ${now}`

export const keyringLayer: Layer.Layer<Keyring, never, Database | MasterKey | RelaySettings> = Layer.effect(
  Keyring,
  Effect.gen(function* () {
    const db = yield* Database
    const master = yield* MasterKey
    const { keyCurve } = yield* RelaySettings
    const unsealed = new QuickLRU<string, Signer>({ maxSize: 500 })

    function newKey(): { publicKey: string; sealed: Uint8Array } {
      const secret = newSecretKey(keyCurve)
      const publicKey = nativeSigner(keyCurve, secret).getPublicKey()
      return { publicKey, sealed: master.seal(publicKey, secret) }
    }

    function keyOf(account: string, reservedKey?: string): { publicKey: string; statements: Statement[] } {
      const into = sql`INSERT INTO relay_keys (public_key, account, sealed)`
      if (reservedKey === undefined) {
        const { publicKey, sealed } = newKey()
        return { publicKey, statements: [sql`${into} VALUES (${publicKey}, ${account}, ${sealed})`] }
      }
      const reserved = sql`FROM reserved_keys WHERE public_key = ${reservedKey}`
      const lapsed = (): Problem =>
        unavailable('The reserved signing key has just lapsed. Try again.', 'SignerUnavailable')
      return {
        publicKey: reservedKey,
        statements: [
          sql`${into} SELECT public_key, ${account}, sealed ${reserved}`.orFail(lapsed),
          sql`DELETE ${reserved}`,
        ],
      }
    }

    const reservedFor = (did: string): Effect.Effect<string | undefined, Problem> =>
      Effect.map(
        db.all<{ key: string }>(sql`SELECT public_key AS key FROM reserved_keys WHERE did = ${did}`),
        ([row]) => row?.key,
      )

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
      issue(account, reservedKey) {
        const [signing, rotation] = [keyOf(account, reservedKey), keyOf(account)]
        return {
          keys: { signingKey: signing.publicKey, rotationKey: rotation.publicKey },
          statements: [...signing.statements, ...rotation.statements],
        }
      },
      destroy: (account, but) =>
        Effect.map(
          db.all<{ key: string }>(sql`SELECT public_key AS key FROM relay_keys WHERE account = ${account}`),
          (rows) =>
            rows
              .filter(({ key }) => !but.includes(key))
              .map(({ key }) => {
                unsealed.delete(key)
                return sql`DELETE FROM relay_keys WHERE public_key = ${key}`
              }),
        ),
      reservedFor,
      reserve: Effect.fnUntraced(function* (did) {
        const { publicKey, sealed } = newKey()
        const expiresAt = (yield* Clock.currentTimeMillis) + DAY
        yield* db.transact([
          sql`INSERT INTO reserved_keys (public_key, did, sealed, expires_at) VALUES (${publicKey}, ${did ?? null}, ${sealed}, ${expiresAt})
            ON CONFLICT (did) DO UPDATE SET expires_at = excluded.expires_at`,
        ])
        return (did && (yield* reservedFor(did))) || publicKey
      }),
      signer: (publicKey) =>
        Effect.suspend(() => {
          const known = unsealed.get(publicKey)
          return known ? Effect.succeed(known) : load(publicKey)
        }),
    }
  }),
)
