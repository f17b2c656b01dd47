// A grant is one app's access to one account. Its row names the one access token and the one refresh token
// that count, and each refresh replaces both. So deleting the row ends the access at once.
import type {
  Code,
  CreateTokenData,
  DeviceId,
  Did,
  NewTokenData,
  RefreshToken,
  TokenData,
  TokenId,
} from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { randomId } from '../random-id.ts'
import { all, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { digestOf } from './single-use.ts'

export interface OAuthGrant {
  /** Unlike the token's id, it outlasts a refresh. */
  readonly id: string
  readonly tokenId: TokenId
  readonly refreshHash: string | null
  readonly data: TokenData
}

/** The tokens that a grant gets, and when it lapses unless it is refreshed. */
export interface Issue {
  readonly tokenId: TokenId
  readonly refreshToken: RefreshToken | undefined
  readonly lapsesAt: number
}

interface Row extends Omit<OAuthGrant, 'data'> {
  readonly did: Did
  readonly client: string
  readonly clientAuth: string
  readonly parameters: string
  readonly browser: DeviceId | null
  readonly scope: string
  readonly createdAt: number
  readonly refreshedAt: number
  readonly tokenExpiresAt: number
}

const grantOf = ({ id, tokenId, refreshHash, ...row }: Row): OAuthGrant => ({
  id,
  tokenId,
  refreshHash,
  data: {
    did: row.did,
    clientId: row.client,
    clientAuth: JSON.parse(row.clientAuth),
    parameters: JSON.parse(row.parameters),
    deviceId: row.browser,
    scope: row.scope,
    code: null,
    createdAt: new Date(row.createdAt),
    updatedAt: new Date(row.refreshedAt),
    expiresAt: new Date(row.tokenExpiresAt),
  },
})

const grantsWhere = (condition: Statement): Stored<OAuthGrant[]> =>
  Effect.map(
    all<Row>(sql`SELECT id, token_id AS "tokenId", refresh_hash AS "refreshHash", client, client_auth AS "clientAuth",
      parameters, browser, scope, created_at AS "createdAt", refreshed_at AS "refreshedAt",
      token_expires_at AS "tokenExpiresAt", (SELECT did FROM accounts WHERE accounts.id = account) AS did
      FROM oauth_grants WHERE ${condition} ORDER BY created_at DESC`),
    (rows) => rows.map(grantOf),
  )

const grantWhere = (condition: Statement): Stored<OAuthGrant | undefined> =>
  Effect.map(grantsWhere(condition), (grants) => grants[0])

export const grantsOf = (account: string, now: number): Stored<OAuthGrant[]> =>
  grantsWhere(sql`account = ${account} AND expires_at > ${now}`)

export const grantByToken = (id: TokenId): Stored<OAuthGrant | undefined> => grantWhere(sql`token_id = ${id}`)

export const grantByCode = (code: Code): Stored<OAuthGrant | undefined> =>
  grantWhere(sql`code_hash = ${digestOf(code)}`)

/** Also by one that has been spent, whose return is a sign of theft. */
export function grantByRefreshToken(token: RefreshToken): Stored<OAuthGrant | undefined> {
  const hash = digestOf(token)
  return grantWhere(
    sql`refresh_hash = ${hash} OR id = (SELECT grant_id FROM oauth_spent_tokens WHERE hash = ${hash})`,
  )
}

const gone = (): Problem => invalid('The grant has been revoked, or was used meanwhile.', 'InvalidGrant')

const refreshHashOf = ({ refreshToken }: Issue): string | null =>
  refreshToken ? digestOf(refreshToken) : null

/** Turns the request whose code was spent into a grant. */
export function createGrant(data: CreateTokenData, issue: Issue): Stored<void> {
  const request = sql`FROM oauth_requests WHERE code_hash = ${digestOf(data.code ?? '')}`
  return transact(
    sql`INSERT INTO oauth_grants (id, account, client, client_auth, parameters, browser, scope, code_hash, token_id,
      token_expires_at, refresh_hash, created_at, refreshed_at, expires_at)
      SELECT ${randomId()}, account, client, ${JSON.stringify(data.clientAuth)}, ${JSON.stringify(data.parameters)},
      browser, ${data.scope}, code_hash, ${issue.tokenId}, ${data.expiresAt.getTime()}, ${refreshHashOf(issue)},
      ${data.createdAt.getTime()}, ${data.updatedAt.getTime()}, ${issue.lapsesAt} ${request}`.orFail(gone),
    sql`DELETE ${request}`,
  )
}

export const refreshGrant = (previous: TokenId, data: NewTokenData, issue: Issue): Stored<void> =>
  transact(
    sql`INSERT INTO oauth_spent_tokens (hash, account, grant_id, expires_at)
      SELECT refresh_hash, account, id, expires_at FROM oauth_grants WHERE token_id = ${previous} ON CONFLICT DO NOTHING`,
    sql`UPDATE oauth_grants SET token_id = ${issue.tokenId}, refresh_hash = ${refreshHashOf(issue)},
      client_auth = ${JSON.stringify(data.clientAuth)}, scope = ${data.scope}, refreshed_at = ${data.updatedAt.getTime()},
      token_expires_at = ${data.expiresAt.getTime()}, expires_at = ${issue.lapsesAt} WHERE token_id = ${previous}`.orFail(
      gone,
    ),
  )

export const endGrant = (tokenId: TokenId): Stored<void> =>
  transact(sql`DELETE FROM oauth_grants WHERE token_id = ${tokenId}`)

/** The owner's revocation. The consent goes too, or a confidential app could come back without asking. */
export function revokeGrant(account: string, id: string): Stored<void> {
  const grant = sql`FROM oauth_grants WHERE account = ${account} AND id = ${id}`
  return transact(
    sql`DELETE FROM oauth_consents WHERE account = ${account} AND client IN (SELECT client ${grant})`,
    sql`DELETE ${grant}`,
  )
}
