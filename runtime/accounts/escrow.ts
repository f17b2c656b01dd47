import { equalBytes } from '@noble/ciphers/utils.js'
import { Clock, Effect } from 'effect'
import { retiredAt, standingOf } from '../identity/authority.ts'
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
  readonly placedAt: number
}

const MOST_SETS = 20

const ofAccount = (account: string): Statement =>
  sql`SELECT share_set AS "shareSet", sealed, created_at AS "placedAt" FROM escrow WHERE account = ${account} ORDER BY created_at DESC`

export const labelOf = (account: string, shareSet: string): string => `escrow/${account}/${shareSet}`

/** The newest. */
export const escrowOf = (account: string): Stored<Escrowed | undefined> => first(ofAccount(account))

export const escrowedSets = (account: string): Stored<string[]> =>
  Effect.map(all<Escrowed>(ofAccount(account)), (rows) => rows.map(({ shareSet }) => shareSet))

type Escrowing<A> = Effect.fn.Return<A, Problem, Database | MasterKey | Resolver>

/**
 * Destroys each share whose root left the DID over 72 hours ago, or never came into it in that time. With
 * `makeRoom`, a full account loses the latter at once, so that changes which were given up never block the next.
 */
export const dropSpentShares = Effect.fnUntraced(function* (
  account: string,
  did: string,
  makeRoom = false,
): Escrowing<void> {
  const [rows, now] = [yield* all<Escrowed>(ofAccount(account)), yield* Clock.currentTimeMillis]
  const log = yield* Effect.orElseSucceed((yield* Resolver).directory.log(did), () => undefined)
  // While no share here is the root's, as after an intruder's change, any of them may be needed.
  if (!log || !rows.some(({ shareSet }) => log.data?.rotationKeys.includes(shareSet))) return
  const isFull = makeRoom && rows.length >= MOST_SETS
  for (const { shareSet, placedAt } of rows) {
    if (standingOf(log, shareSet, now) === 'counts') continue
    const retired = retiredAt(log, shareSet)
    if (now - (retired ?? placedAt) > RECOVERY_WINDOW || (isFull && !retired))
      yield* transact(
        sql`DELETE FROM escrow WHERE account = ${account} AND share_set = ${shareSet} AND created_at = ${placedAt}`,
      )
  }
})

/** Only an account that has changed its root, or begun to, has more than one share. */
export const collectSpentShares: Effect.Effect<void, Problem, Database | MasterKey | Resolver> = Effect.gen(
  function* () {
    const since = (yield* Clock.currentTimeMillis) - RECOVERY_WINDOW
    const accounts = yield* all<{ id: string; did: string }>(sql`SELECT id, did FROM accounts WHERE id IN
    (SELECT account FROM escrow GROUP BY account HAVING count(*) > 1 AND max(created_at) < ${since})`)
    for (const { id, did } of accounts) yield* dropSpentShares(id, did)
  },
)

/** Every share that is still of use. */
export const escrowedShares = Effect.fnUntraced(function* (account: string, did: string): Escrowing<Share[]> {
  const master = yield* MasterKey
  yield* dropSpentShares(account, did)
  return yield* Effect.forEach(yield* all<Escrowed>(ofAccount(account)), ({ shareSet, sealed }) =>
    Effect.map(master.unseal(labelOf(account, shareSet), sealed), (share) => ({ shareSet, share })),
  )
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
  // A change of root places its share again just before it is published, so its 72 hours start again.
  if (held && equalBytes(yield* master.unseal(label, held.sealed), share))
    return void (yield* transact(
      sql`UPDATE escrow SET created_at = ${yield* Clock.currentTimeMillis} WHERE account = ${account} AND share_set = ${shareSet}`,
    ))
  if (by === 'root')
    return yield* invalid(`A share is never overwritten, and an account has at most ${MOST_SETS}.`)
  const message = 'Another share is in escrow already, and only the root key can replace it.'
  return yield* new Problem({ status: 403, code: 'RootKeyRequired', message })
})
