import { Effect, Layer, Redacted } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { accountName } from '../../actors/relay/sign-in.ts'
import { networkStatus } from '../../machines/account.ts'
import { rowsAfter } from '../../runtime/accounts/account-rows.ts'
import { checkOperator } from '../../runtime/accounts/admin-password.ts'
import { setTier, storageOf } from '../../runtime/accounts/tiers.ts'
import { type AccountSummary, OperatorPassword } from '../../runtime/api/admin.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import type { MasterKey } from '../../runtime/keys/master-key.ts'
import { Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { repoOf } from '../../runtime/repo/repos.ts'

const PAGE = 500

export const operatorPassword: Layer.Layer<OperatorPassword, never, MasterKey | RelaySettings> = Layer.effect(
  OperatorPassword,
  Effect.map(Effect.context<MasterKey | RelaySettings>(), (services) => ({
    operator: (handler, { credential }) =>
      Effect.andThen(Effect.provideContext(checkOperator(Redacted.value(credential)), services), handler),
  })),
)

const summaryOf = Effect.fnUntraced(function* (account: Account): Relayed<AccountSummary> {
  const { did, handle, email, state, createdAt } = account
  const storage = storageOf(account, yield* repoOf(did), yield* RelaySettings)
  const status = state.hasTag('bars:moved') ? 'moved' : networkStatus(state)
  return {
    did,
    handle,
    email,
    status,
    hasWallet: state.context.hasWallet,
    createdAt: new Date(createdAt).toISOString(),
    storage,
  }
})

const named = Effect.fnUntraced(function* (name: string): Relayed<Account> {
  const account = yield* (yield* Accounts).find(accountName(name))
  return (
    account ??
    (yield* new Problem({ status: 404, code: 'NotFound', message: `There is no account ${name}.` }))
  )
})

export const adminHandlers = HttpApiBuilder.group(ProvisioningApi, 'admin', (handlers) =>
  handlers.handleAll({
    listAccounts: Effect.fnUntraced(function* ({ query: { cursor = '' } }) {
      const [rows, service] = [yield* rowsAfter(cursor, PAGE), yield* Accounts]
      const hosted = (yield* Effect.forEach(rows, ({ id }) => service.get(id))).filter(
        (account) => account !== undefined,
      )
      return { accounts: yield* Effect.forEach(hosted, summaryOf), cursor: rows[PAGE - 1]?.handle ?? null }
    }),
    findAccount: ({ query }) => Effect.flatMap(named(query.account), summaryOf),
    setTier: Effect.fnUntraced(function* ({ payload: { account, tier } }) {
      const found = yield* named(account)
      yield* setTier(found.id, tier)
      return yield* summaryOf({ ...found, tier })
    }),
  }),
)
