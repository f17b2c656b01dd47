// An authorization request, from its push until its code has become a grant.
import type {
  Code,
  DeviceId,
  Did,
  FoundRequestResult,
  RequestData,
  RequestId,
  UpdateRequestData,
} from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { invalid, type Problem } from '../problem.ts'
import { type Database, first, type Statement, type Stored, sql, transact } from '../store/database.ts'
import { claim, digestOf } from './single-use.ts'

interface Row {
  readonly id: RequestId
  readonly client: string
  readonly clientAuth: string
  readonly parameters: string
  readonly browser: DeviceId | null
  readonly did: Did | null
  readonly expiresAt: number
}

const rowWhere = (condition: Statement): Stored<Row | undefined> =>
  first(sql`SELECT id, client, client_auth AS "clientAuth", parameters, browser, expires_at AS "expiresAt",
    (SELECT did FROM accounts WHERE accounts.id = account) AS did FROM oauth_requests WHERE spent = 0 AND ${condition}`)

const dataOf = (row: Row, code: Code | null): RequestData => ({
  clientId: row.client,
  clientAuth: JSON.parse(row.clientAuth),
  parameters: JSON.parse(row.parameters),
  expiresAt: new Date(row.expiresAt),
  deviceId: row.browser,
  did: row.did,
  code,
})

export const createRequest = (id: RequestId, data: RequestData): Stored<void> =>
  transact(
    sql`INSERT INTO oauth_requests (id, client, client_auth, parameters, browser, spent, expires_at)
      VALUES (${id}, ${data.clientId}, ${JSON.stringify(data.clientAuth)}, ${JSON.stringify(data.parameters)},
      ${data.deviceId}, 0, ${data.expiresAt.getTime()})`,
  )

/** Without its code, of which only a hash is kept. Its DID shows that it has been authorized. */
export const readRequest = (id: RequestId): Stored<RequestData | null> =>
  Effect.map(rowWhere(sql`id = ${id}`), (row) => (row ? dataOf(row, null) : null))

/** A request is authorized once, and only while its browser is still signed in to the account. */
function authorize(id: RequestId, did: Did, code: Code): Statement {
  const account = sql`(SELECT id FROM accounts WHERE did = ${did})`
  return sql`UPDATE oauth_requests SET account = ${account}, code_hash = ${digestOf(code)}
    WHERE id = ${id} AND code_hash IS NULL
    AND browser IN (SELECT browser FROM oauth_sign_ins WHERE oauth_sign_ins.account = ${account})`.orFail(
    () => invalid('The sign-in has ended. Start again from the app.'),
  )
}

export const updateRequest = (
  id: RequestId,
  { did, code, deviceId, expiresAt, parameters }: UpdateRequestData,
): Stored<void> =>
  transact(
    sql`UPDATE oauth_requests SET browser = coalesce(browser, ${deviceId ?? null}),
      expires_at = coalesce(${expiresAt?.getTime() ?? null}, expires_at),
      parameters = coalesce(${parameters ? JSON.stringify(parameters) : null}, parameters) WHERE id = ${id}`,
    ...(did && code ? [authorize(id, did, code)] : []),
  )

export const deleteRequest = (id: RequestId): Stored<void> =>
  transact(sql`DELETE FROM oauth_requests WHERE id = ${id}`)

/** The row stays until the grant replaces it, so that a password reset in between still stops the grant. */
export const spendCode = Effect.fnUntraced(function* (
  code: Code,
): Effect.fn.Return<FoundRequestResult | null, Problem, Database> {
  const row = yield* rowWhere(sql`code_hash = ${digestOf(code)}`)
  return row && (yield* claim(sql`UPDATE oauth_requests SET spent = 1 WHERE id = ${row.id} AND spent = 0`))
    ? { requestId: row.id, data: dataOf(row, code) }
    : null
})
