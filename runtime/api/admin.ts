// What an operator needs beyond com.atproto.admin.*, which has no list of accounts and no tiers.
import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup, HttpApiMiddleware, HttpApiSecurity } from 'effect/http-api'
import { problems } from './errors.ts'

/** HTTP Basic, as the user `admin`. */
export class OperatorPassword extends HttpApiMiddleware.Service<OperatorPassword>()(
  'holdfast/OperatorPassword',
  {
    security: { operator: HttpApiSecurity.apiKey({ in: 'header', key: 'authorization' }) },
    error: problems,
  },
) {}

export const Storage = Schema.Struct({
  tier: Schema.String,
  usedBytes: Schema.Int,
  capBytes: Schema.Int,
  warning: Schema.NullOr(Schema.Literals([80, 90])),
})

export const AccountSummary = Schema.Struct({
  did: Schema.String,
  handle: Schema.String,
  email: Schema.String,
  status: Schema.String,
  hasWallet: Schema.Boolean,
  createdAt: Schema.String,
  storage: Storage,
})
export type AccountSummary = typeof AccountSummary.Type

/** A DID, a handle or an email. */
const account = Schema.String

export const admin = HttpApiGroup.make('admin')
  .add(
    HttpApiEndpoint.get('listAccounts', '/admin/accounts', {
      query: { cursor: Schema.optional(Schema.String) },
      success: Schema.Struct({
        accounts: Schema.Array(AccountSummary),
        cursor: Schema.NullOr(Schema.String),
      }),
    }),
    HttpApiEndpoint.get('findAccount', '/admin/account', { query: { account }, success: AccountSummary }),
    HttpApiEndpoint.post('setTier', '/admin/tier', {
      payload: Schema.Struct({ account, tier: Schema.String }),
      success: AccountSummary,
    }),
  )
  .middleware(OperatorPassword)
