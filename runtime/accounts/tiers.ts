import { Effect } from 'effect'
import { storageLetter } from '../mail/letters.ts'
import { Mailer } from '../mail/mailer.ts'
import { invalid, type Problem } from '../problem.ts'
import { type AlertServices, alertWalletsOnce } from '../push/alerts.ts'
import { RelaySettings, type Settings } from '../relay-settings.ts'
import type { Repo } from '../repo/repos.ts'
import { all, type Database, sql, transact } from '../store/database.ts'
import type { AccountRow } from './account-rows.ts'

export interface Storage {
  readonly tier: string
  readonly usedBytes: number
  readonly capBytes: number
  /** The highest of the warning levels, in percent, that the account has reached. */
  readonly warning: 80 | 90 | null
}

const tierOf = (tier: string | null, { tiers }: Settings): string =>
  tier !== null && Object.hasOwn(tiers, tier) ? tier : 'default'

export const capOf = ({ tier }: Pick<AccountRow, 'tier'>, settings: Settings): number =>
  settings.tiers[tierOf(tier, settings)] ?? settings.tiers.default

export function storageOf(
  account: Pick<AccountRow, 'tier'>,
  repo: Pick<Repo, 'recordBytes' | 'blobBytes'>,
  settings: Settings,
): Storage {
  const [usedBytes, capBytes] = [repo.recordBytes + repo.blobBytes, capOf(account, settings)]
  const warning = ([90, 80] as const).find((percent) => usedBytes * 100 >= capBytes * percent) ?? null
  return { tier: tierOf(account.tier, settings), usedBytes, capBytes, warning }
}

export const setTier = Effect.fnUntraced(function* (
  id: string,
  tier: string,
): Effect.fn.Return<void, Problem, Database | RelaySettings> {
  const { tiers } = yield* RelaySettings
  if (!Object.hasOwn(tiers, tier))
    return yield* invalid(`The tier must be one of: ${Object.keys(tiers).join(', ')}.`)
  yield* transact(sql`UPDATE accounts SET tier = ${tier} WHERE id = ${id}`)
})

type Candidate = Pick<AccountRow, 'id' | 'handle' | 'email' | 'tier'> &
  Pick<Repo, 'recordBytes' | 'blobBytes'> & { warned: number }

const alerted = sql`SELECT account FROM push_subscriptions JOIN push_told ON recipient = device
  WHERE kind = 'storageNearlyFull'`

const SLICE = 1000

/** Those who have been warned, or use `bytes` or more. It looks at every account, so it lets requests in between slices. */
const candidatesFrom = Effect.fnUntraced(function* (
  bytes: number,
): Effect.fn.Return<Candidate[], Problem, Database> {
  const found: Candidate[] = []
  for (let after: string | undefined = ''; after !== undefined; yield* Effect.yieldNow) {
    const [end]: Array<{ did: string }> = yield* all<{ did: string }>(
      sql`SELECT did FROM repos WHERE did > ${after} ORDER BY did LIMIT 1 OFFSET ${SLICE - 1}`,
    )
    found.push(
      ...(yield* all<Candidate>(sql`SELECT accounts.id, handle, email, tier, storage_warning AS warned,
        record_bytes AS "recordBytes", blob_bytes AS "blobBytes" FROM repos JOIN accounts ON accounts.did = repos.did
        WHERE repos.did > ${after} ${end ? sql`AND repos.did <= ${end.did}` : sql``}
        AND (storage_warning > 0 OR accounts.id IN (${alerted}) OR record_bytes + blob_bytes >= ${bytes})`)),
    )
    after = end?.did
  }
  return found
})

/** Mails and alerts each owner once as their account passes a warning level, and again if it passes it anew. */
export const warnOfFullStorage: Effect.Effect<void, Problem, AlertServices | Mailer> = Effect.gen(
  function* () {
    const settings = yield* RelaySettings
    const candidates = yield* candidatesFrom(Math.floor(0.8 * Math.min(...Object.values(settings.tiers))))
    for (const account of candidates) {
      const level = storageOf(account, account, settings).warning ?? 0
      const mailed =
        level <= account.warned ||
        (yield* Effect.isSuccess((yield* Mailer).send(account.email, storageLetter(account.handle, level))))
      if (mailed && level !== account.warned)
        yield* transact(sql`UPDATE accounts SET storage_warning = ${level} WHERE id = ${account.id}`)
    }
    yield* Effect.forEach(
      candidates,
      (account) => {
        const level = storageOf(account, account, settings).warning ?? 0
        const passed = [80, 90].filter((percent) => percent <= level)
        return alertWalletsOnce(account.id, 'storageNearlyFull', passed.map(String))
      },
      { concurrency: 8 },
    )
  },
)
