import { Effect } from 'effect'
import { vetHandle } from '../../runtime/accounts/applicant.ts'
import { type Account, Accounts } from './accounts.ts'
import type { Relayed } from './relay-services.ts'

/** Gives the handle in its one spelling. Only the operator can give out a reserved name. */
export const changeHandle = Effect.fnUntraced(function* (
  account: Account,
  typed: string,
  byOperator = false,
): Relayed<string> {
  // An account keeps a reserved name that it was given, so naming it again must not fail.
  const handle = yield* vetHandle(typed, account.did, byOperator || typed.toLowerCase() === account.handle)
  yield* (yield* Accounts).rename(account.id, handle)
  return handle
})
