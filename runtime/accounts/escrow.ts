import { equalBytes } from '@noble/ciphers/utils.js'
import { Clock, Effect } from 'effect'
import { retiredAt } from '../identity/authority.ts'
import { RECOVERY_WINDOW } from '../identity/plc-log.ts'
import { Resolver } from '../identity/resolver.ts'
import { parseDidKey } from '../keys/did-key.ts'
import { MasterKey } from '../keys/master-key.ts'
import { numberOf } from '../keys/root-key.ts'
import { invalid, Problem } from '../problem.ts'
import { all, type Database, first, type Statement, type Stored, sql, transact } from '../store/database.ts'

export interface Share {
  /** The root's public key. */
  readonly shareSet: string
  readonly share: Uint8Array
}

interface Escrowed {
  readonly shareSet: string
  readonly sealed: Uint8Array
}

const MOST_SETS = 20

const ofAccount = (account: string): Statement =>
  sql`SELECT share_set AS "shareSet", sealed FROM escrow WHERE account = ${account} ORDER BY created_at DESC`

const labelOf = (account: string, shareSet: string): string => `escrow/${account}/${shareSet}`

/** The newest. */
export const escrowOf = (account: string): Stored<Escrowed | undefined> => first(ofAccount(account))

export const escrowedSets = (account: string): Stored<string[]> =>
  Effect.map(all<Escrowed>(ofAccount(account)), (rows) => rows.map(({ shareSet }) => shareSet))

/** Every share that is still of use. One whose root left the DID over 72 hours ago is destroyed here. */
export const escrowedShares = Effect.fnUntraced(function* (
  account: string,
  did: string,
): Effect.fn.Return<Share[], Problem, Database | MasterKey | Resolver> {
  const [master, now] = [yield* MasterKey, yield* Clock.currentTimeMillis]
  const log = yield* Effect.orElseSucceed((yield* Resolver).directory.log(did), () => undefined)
  const shares: Share[] = []
  for (const { shareSet, sealed } of yield* all<Escrowed>(ofAccount(account))) {
    if (log && now - (retiredAt(log, shareSet) ?? now) > RECOVERY_WINDOW)
      yield* transact(sql`DELETE FROM escrow WHERE account = ${account} AND share_set = ${shareSet}`)
    else shares.push({ shareSet, share: yield* master.unseal(labelOf(account, shareSet), sealed) })
  }
  return shares
})

/** Takes a share beside the others, or the same one again. Without the root key, only an account's first. */
export const escrowShare = Effect.fnUntraced(function* (
  account: string,
  { shareSet, share }: Share,
  by: 'device' | 'root',
): Effect.fn.Return<void, Problem, Database | MasterKey> {
  if (!parseDidKey(shareSet)) return yield* invalid("The shareSet must be the root's did:key.")
  if (numberOf(share) !== 2) return yield* invalid('The share must be a share 2, of 32 bytes.')
  const [master, label] = [yield* MasterKey, labelOf(account, shareSet)]
  yield* transact(sql`INSERT INTO escrow (account, share_set, sealed, created_at)
    SELECT ${account}, ${shareSet}, ${master.seal(label, share)}, ${yield* Clock.currentTimeMillis}
    WHERE (SELECT count(*) FROM escrow WHERE account = ${account}) < ${by === 'root' ? MOST_SETS : 1} ON CONFLICT DO NOTHING`)
  const held = (yield* all<Escrowed>(ofAccount(account))).find((row) => row.shareSet === shareSet)
  if (held && equalBytes(yield* master.unseal(label, held.sealed), share)) return
  if (by === 'root')
    return yield* invalid(`A share is never overwritten, and an account has at most ${MOST_SETS}.`)
  const message = 'Another share is in escrow already, and only the root key can replace it.'
  return yield* new Problem({ status: 403, code: 'RootKeyRequired', message })
})
