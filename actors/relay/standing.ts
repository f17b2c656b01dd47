import { Clock, Effect } from 'effect'
import { networkStatus } from '../../machines/account.ts'
import { disconnectApps, endOAuthAccess } from '../../runtime/accounts/account-rows.ts'
import { revokeAllAppPasswords } from '../../runtime/accounts/app-passwords.ts'
import { checkCode } from '../../runtime/accounts/email-codes.ts'
import { verifyPassword } from '../../runtime/accounts/passwords.ts'
import { Crawlers } from '../../runtime/firehose/crawlers.ts'
import { accountEvent } from '../../runtime/firehose/events.ts'
import { invalid, unauthenticated } from '../../runtime/problem.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { type Account, Accounts } from './accounts.ts'
import { didObjection, needsWallet } from './migration.ts'
import type { Relayed } from './relay-services.ts'

export const activate = Effect.fnUntraced(function* (account: Account): Relayed<void> {
  const event = { type: 'account.activated' } as const
  if (!account.state.can(event)) {
    return yield* invalid(
      'An account that is taken down, or about to be deleted, cannot be activated.',
      'AccountNotFound',
    )
  }
  const objection = yield* didObjection(account)
  if (objection) return yield* invalid(objection)
  yield* (yield* Accounts).send(account.id, event)
  yield* (yield* Crawlers).nudge
})

/** It asks nothing of the DID, which may name the next host already. */
export const deactivate = Effect.fnUntraced(function* (
  account: Account,
  ...along: Statement[]
): Relayed<void> {
  yield* (yield* Accounts).send(
    account.id,
    { type: 'account.deactivated', at: yield* Clock.currentTimeMillis },
    along,
  )
})

/** Deactivation by way of OAuth. No app keeps its access, but a browser stays signed in, to undo it. */
export const deactivateAndDisconnect = Effect.fnUntraced(function* (account: Account): Relayed<void> {
  yield* deactivate(account, ...disconnectApps(account.id), ...revokeAllAppPasswords(account.id))
})

/** Tells the firehose again how an account stands. */
export const announce = Effect.fnUntraced(function* ({ did, state }: Account): Relayed<void> {
  yield* transact(accountEvent(did, networkStatus(state), yield* Clock.currentTimeMillis))
})

/** Takes an account down under the operator's reference, or with `null` lifts that. */
export const setAccountTakedown = Effect.fnUntraced(function* (
  account: Account,
  ref: string | null,
): Relayed<void> {
  const event =
    ref === null ? ({ type: 'takedown.lifted' } as const) : ({ type: 'takedown.applied', ref } as const)
  const along = ref === null ? [] : endOAuthAccess(account.id)
  yield* account.state.can(event) ? (yield* Accounts).send(account.id, event, along) : announce(account)
})

export const erase = Effect.fnUntraced(function* (account: Account, ...along: Statement[]): Relayed<void> {
  yield* (yield* Accounts).send(account.id, { type: 'deletion.ordered' }, along)
})

/** The owner's deletion on any PDS: the password and an emailed code. */
export const deleteOwnAccount = Effect.fnUntraced(function* (
  did: string,
  password: string,
  token: string,
): Relayed<void> {
  const account = yield* (yield* Accounts).find(did)
  if (!account) return yield* invalid(`No account here has the did ${did}.`)
  if (!(yield* verifyPassword(password, account.passwordHash)))
    return yield* unauthenticated('Invalid did or password')
  if (account.state.context.hasWallet) return yield* needsWallet('delete it')
  yield* erase(account, (yield* checkCode('deleteAccount', token, account.id)).spend)
})
