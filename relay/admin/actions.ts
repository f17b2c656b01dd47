import { Effect } from 'effect'
import { randomGroups } from '../../runtime/accounts/secret-codes.ts'
import type { AccountSummary } from '../../runtime/api/admin.ts'
import type { Problem } from '../../runtime/problem.ts'
import { columns, report, wrongUsage } from '../../runtime/terminal/output.ts'
import { describeStorage } from '../../runtime/terminal/sizes.ts'
import { type AdminOptions, type Connection, connect } from './connection.ts'

type Action = Effect.fn.Return<void, Problem>
type OnAccount = AdminOptions & { readonly account: string }

const find = (relay: Connection, account: string): Effect.Effect<AccountSummary, Problem> =>
  relay.api((client) => client.admin.findAccount({ query: { account } }))

function listing(accounts: ReadonlyArray<AccountSummary>): string {
  const heading = ['Handle', 'DID', 'Email', 'Status', 'Wallet', 'Tier', 'Storage']
  const rows = accounts.map(({ handle, did, email, status, hasWallet, storage }) => [
    handle,
    did,
    email,
    status,
    hasWallet ? 'yes' : 'no',
    storage.tier,
    describeStorage(storage),
  ])
  return columns([heading, ...rows])
}

export const listAccounts = Effect.fnUntraced(function* (options: AdminOptions): Action {
  const relay = yield* connect(options)
  const accounts: AccountSummary[] = []
  for (let cursor: string | null = ''; cursor !== null; ) {
    const query: { cursor: string } = { cursor }
    const page = yield* relay.api((client) => client.admin.listAccounts({ query }))
    accounts.push(...page.accounts)
    cursor = page.cursor
  }
  yield* report(options.json, { accounts }, listing(accounts))
})

export const invite = Effect.fnUntraced(function* (
  options: AdminOptions & { count?: string; uses?: string },
): Action {
  const [codeCount, useCount] = [Number(options.count ?? 1), Number(options.uses ?? 1)]
  if (![codeCount, useCount].every((number) => Number.isSafeInteger(number) && number > 0)) {
    return yield* wrongUsage('The --count and the --uses must be whole numbers above zero.')
  }
  const made = yield* (yield* connect(options)).procedure('com.atproto.server.createInviteCodes', {
    codeCount,
    useCount,
  })
  const codes = (made as { codes: Array<{ codes: string[] }> }).codes.flatMap((group) => group.codes)
  yield* report(options.json, { codes }, codes.join('\n'))
})

export const setTakedown = Effect.fnUntraced(function* (
  options: OnAccount,
  takedown: { applied: boolean; ref?: string },
): Action {
  const relay = yield* connect(options)
  const { did } = yield* find(relay, options.account)
  yield* relay.procedure('com.atproto.admin.updateSubjectStatus', {
    subject: { $type: 'com.atproto.admin.defs#repoRef', did },
    takedown,
  })
  const account = yield* find(relay, did)
  yield* report(options.json, account, listing([account]))
})

export const resetPassword = Effect.fnUntraced(function* (options: OnAccount): Action {
  const relay = yield* connect(options)
  const { did, handle } = yield* find(relay, options.account)
  // Not in the shape of an app password, which clients treat differently.
  const password = randomGroups(4, 5).toLowerCase()
  yield* relay.procedure('com.atproto.admin.updateAccountPassword', { did, password })
  yield* report(options.json, { did, handle, password }, `The password of ${handle} is now ${password}`)
})

export const setTier = Effect.fnUntraced(function* (options: OnAccount & { tier: string }): Action {
  const payload = { account: options.account, tier: options.tier.toLowerCase() }
  const account = yield* (yield* connect(options)).api((client) => client.admin.setTier({ payload }))
  yield* report(options.json, account, listing([account]))
})
