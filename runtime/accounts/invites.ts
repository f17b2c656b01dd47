import { Clock, Effect } from 'effect'
import { tidy } from '../input/text.ts'
import { invalid, type Problem } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { all, type Database, first, type Statement, type Stored, sql, transact } from '../store/database.ts'
import type { AccountRow } from './account-rows.ts'
import { randomGroups } from './secret-codes.ts'

export interface Invite {
  readonly code: string
  readonly available: number
  readonly disabled: boolean
  readonly forAccount: string
  readonly createdBy: string
  readonly createdAt: string
  readonly uses: Array<{ usedBy: string; usedAt: string }>
}

export const OPERATOR = 'admin'
const MOST_UNUSED = 5

export const inviteRefused = (): Problem =>
  invalid('The invite code is unknown, used up or withdrawn.', 'InvalidInviteCode')

const spelling = (typed: string): string =>
  tidy(typed)
    .toLowerCase()
    .replace(/\s/g, '')
    .replace(/\p{Pd}/gu, '-')
const useCount = sql`(SELECT count(*) FROM invite_uses WHERE invite_uses.code = invites.code)`
const usable = (typed: string): Statement =>
  sql`FROM invites WHERE code = ${spelling(typed)} AND disabled = 0 AND available > ${useCount}`

/** Whose invite a code is, if it can be used. */
export const sponsorOf = (typed: string): Stored<string | undefined> =>
  Effect.map(
    first<{ sponsor: string }>(sql`SELECT for_account AS sponsor ${usable(typed)}`),
    (row) => row?.sponsor,
  )

export const useInvite = (typed: string, account: string, now: number): Statement =>
  sql`INSERT INTO invite_uses (account, code, at) SELECT ${account}, code, ${now} ${usable(typed)}`.orFail(
    inviteRefused,
  )

/** Makes the use of an invite final, once its account has a DID. */
export const settleInvite = (account: string, did: string): Statement =>
  sql`UPDATE invite_uses SET did = ${did} WHERE account = ${account}`

const invitesWhere = Effect.fnUntraced(function* (
  rest: Statement,
): Effect.fn.Return<Invite[], Problem, Database> {
  const rows = yield* all<Omit<Invite, 'disabled' | 'createdAt' | 'uses'> & { disabled: number; at: number }>(
    sql`SELECT code, available, disabled, for_account AS "forAccount", created_by AS "createdBy", created_at AS at FROM invites WHERE ${rest}`,
  )
  return yield* Effect.forEach(rows, ({ disabled, at, ...row }) =>
    Effect.map(
      all<{ did: string; at: number }>(
        sql`SELECT did, at FROM invite_uses WHERE code = ${row.code} AND did IS NOT NULL ORDER BY at DESC`,
      ),
      (uses) => ({
        ...row,
        disabled: disabled === 1,
        createdAt: new Date(at).toISOString(),
        uses: uses.map((use) => ({ usedBy: use.did, usedAt: new Date(use.at).toISOString() })),
      }),
    ),
  )
})

export const invitesOf = (did: string): Stored<Invite[]> =>
  invitesWhere(sql`for_account = ${did} ORDER BY created_at, code`)

export const inviteUsedBy = (account: string): Stored<Invite | undefined> =>
  Effect.map(
    invitesWhere(sql`code = (SELECT code FROM invite_uses WHERE account = ${account})`),
    (rows) => rows[0],
  )

/** Newest or most used first. */
export const pageOfInvites = Effect.fnUntraced(function* (
  sort: string,
  limit: number,
  cursor?: string,
): Effect.fn.Return<{ codes: Invite[]; cursor?: string }, Problem, Database> {
  if (sort !== 'recent' && sort !== 'usage') return yield* invalid('The sort must be recent or usage.')
  const [, rank, code] = /^(\d{1,15})::(.+)$/.exec(cursor ?? '') ?? []
  if (cursor && !code) return yield* invalid('The cursor is not one that this method gave.')
  const key =
    sort === 'recent'
      ? sql`created_at`
      : sql`(SELECT count(did) FROM invite_uses WHERE invite_uses.code = invites.code)`
  const after = code ? sql`(${key}, code) < (${Number(rank)}, ${code})` : sql`1 = 1`
  const codes = yield* invitesWhere(sql`${after} ORDER BY ${key} DESC, code DESC LIMIT ${limit}`)
  const last = codes.at(-1)
  return {
    codes,
    cursor: last && `${sort === 'recent' ? Date.parse(last.createdAt) : last.uses.length}::${last.code}`,
  }
})

const newCode = (url: string): string =>
  `${new URL(url).hostname.replace(/[^a-z0-9]+/g, '-')}-${randomGroups(2, 5).toLowerCase()}`

const insertInto = sql`INSERT INTO invites (code, available, disabled, for_account, created_by, created_at)`

/** The operator's codes. Each starts with the relay's name, so that its holder can see where it is for. */
export const createInvites = Effect.fnUntraced(function* (
  forAccount: string,
  count: number,
  uses: number,
): Effect.fn.Return<string[], Problem, Database | RelaySettings> {
  if (count < 0 || count > 1000) return yield* invalid('The codeCount must be from 0 to 1000.')
  const [{ url }, now] = [yield* RelaySettings, yield* Clock.currentTimeMillis]
  const codes = Array.from({ length: count }, () => newCode(url))
  yield* transact(
    ...codes.map(
      (code) => sql`${insertInto} VALUES (${code}, ${uses}, 0, ${forAccount}, ${OPERATOR}, ${now})`,
    ),
  )
  return codes
})

/** Gives an account the codes that its age has earned it, up to a few unused ones. */
export const grantEarnedInvites = Effect.fnUntraced(function* ({
  did,
  createdAt,
  invitesDisabled,
}: AccountRow & { did: string }): Effect.fn.Return<void, Problem, Database | RelaySettings> {
  const [{ url, inviteRequired, inviteInterval }, now] = [
    yield* RelaySettings,
    yield* Clock.currentTimeMillis,
  ]
  if (!inviteRequired || inviteInterval === null || invitesDisabled) return
  const own = sql`SELECT count(*) FROM invites WHERE for_account = ${did} AND created_by = ${did}`
  const earned = Math.floor((now - createdAt) / inviteInterval)
  yield* transact(
    ...Array.from(
      { length: MOST_UNUSED },
      () => sql`${insertInto} SELECT ${newCode(url)}, 1, 0, ${did}, ${did}, ${now}
      WHERE (${own}) < ${earned} AND (${own} AND disabled = 0 AND available > ${useCount}) < ${MOST_UNUSED}`,
    ),
  )
})

export const disableInvites = (codes: ReadonlyArray<string>, accounts: ReadonlyArray<string>): Stored<void> =>
  transact(
    ...codes.map((code) => sql`UPDATE invites SET disabled = 1 WHERE code = ${spelling(code)}`),
    ...accounts.map((did) => sql`UPDATE invites SET disabled = 1 WHERE for_account = ${did}`),
  )

export const setInvitesDisabled = (did: string, disabled: boolean): Stored<void> =>
  transact(sql`UPDATE accounts SET invites_disabled = ${Number(disabled)} WHERE did = ${did}`)
