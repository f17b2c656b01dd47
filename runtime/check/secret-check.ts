import { Effect, Stream } from 'effect'
import { labelOf } from '../accounts/escrow.ts'
import { parseDidKey } from '../keys/did-key.ts'
import { MasterKey } from '../keys/master-key.ts'
import { nativeSigner } from '../keys/native-signer.ts'
import type { Problem } from '../problem.ts'
import { type Database, sql } from '../store/database.ts'
import { rowsOf } from '../store/read-only.ts'
import type { Findings } from './findings.ts'

interface SealedRow {
  readonly account: string
  readonly name: string
  readonly sealed: Uint8Array
}

/** Every key opens and is the private half of its name, and every escrowed share opens. */
export const checkSecrets = Effect.fnUntraced(function* (
  found: Findings,
): Effect.fn.Return<void, Problem, Database | MasterKey> {
  const master = yield* MasterKey
  const open = (label: string, sealed: Uint8Array): Effect.Effect<Uint8Array | undefined> => {
    found.counts.secrets++
    return Effect.orElseSucceed(master.unseal(label, sealed), () => undefined)
  }
  const keys = rowsOf<SealedRow>(
    (last) =>
      sql`SELECT account, public_key AS name, sealed FROM relay_keys WHERE public_key > ${last?.name ?? ''} ORDER BY public_key LIMIT 500`,
  )
  yield* Stream.runForEach(keys, ({ account, name, sealed }) =>
    Effect.map(open(name, sealed), (secret) => {
      const curve = parseDidKey(name)?.curve
      if (!secret || !curve || nativeSigner(curve, secret).getPublicKey() !== name)
        found.add(`account ${account}`, `the sealed key ${name} is damaged`)
    }),
  )
  const shares = rowsOf<SealedRow>(
    (last) => sql`SELECT account, share_set AS name, sealed FROM escrow
      WHERE (account, share_set) > (${last?.account ?? ''}, ${last?.name ?? ''}) ORDER BY account, share_set LIMIT 500`,
  )
  yield* Stream.runForEach(shares, ({ account, name, sealed }) =>
    Effect.map(open(labelOf(account, name), sealed), (share) => {
      if (!share) found.add(`account ${account}`, `the escrowed share of ${name} is damaged`)
    }),
  )
})
