import type { AuthorizedClients } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import { all, type Stored, sql, transact } from '../store/database.ts'

/** The scopes that an account has allowed each app, which a confidential app need not ask for again. */
export const consentsOf = (account: string): Stored<AuthorizedClients> =>
  Effect.map(
    all<{ client: string; scope: string }>(
      sql`SELECT client, scope FROM oauth_consents WHERE account = ${account}`,
    ),
    (rows) => new Map(rows.map(({ client, scope }) => [client, { authorizedScopes: scope.split(' ') }])),
  )

export const setConsent = (did: string, client: string, scopes: ReadonlyArray<string>): Stored<void> =>
  transact(
    sql`INSERT INTO oauth_consents (account, client, scope) SELECT id, ${client}, ${scopes.join(' ')}
      FROM accounts WHERE did = ${did} ON CONFLICT (account, client) DO UPDATE SET scope = excluded.scope`,
  )
