import { equalBytes } from '@noble/ciphers/utils.js'
import { Clock, Effect } from 'effect'
import { MasterKey } from '../keys/master-key.ts'
import { Problem } from '../problem.ts'
import { type Database, first, type Stored, sql, transact } from '../store/database.ts'

interface Escrowed {
  readonly shareSet: string
  readonly sealed: Uint8Array
}

export const escrowOf = (account: string): Stored<Escrowed | undefined> =>
  first(
    sql`SELECT share_set AS "shareSet", sealed FROM escrow WHERE account = ${account} ORDER BY created_at DESC LIMIT 1`,
  )

/** Takes an account's first share, or the same one again. A device key is not enough to replace it. */
export const escrowFirstShare = Effect.fnUntraced(function* (
  account: string,
  shareSet: string,
  share: Uint8Array,
): Effect.fn.Return<void, Problem, Database | MasterKey> {
  const master = yield* MasterKey
  const label = `escrow/${account}/${shareSet}`
  yield* transact(sql`INSERT INTO escrow (account, share_set, sealed, created_at)
    SELECT ${account}, ${shareSet}, ${master.seal(label, share)}, ${yield* Clock.currentTimeMillis}
    WHERE NOT EXISTS (SELECT 1 FROM escrow WHERE account = ${account})`)
  const held = yield* escrowOf(account)
  if (held?.shareSet !== shareSet || !equalBytes(yield* master.unseal(label, held.sealed), share)) {
    const message = 'Another share is in escrow already, and only the root key can replace it.'
    return yield* new Problem({ status: 403, code: 'RootKeyRequired', message })
  }
})
