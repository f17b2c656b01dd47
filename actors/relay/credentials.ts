import { Clock, Effect } from 'effect'
import {
  setEmail,
  setEmailAuthFactor,
  setEmailConfirmed,
  setPassword,
} from '../../runtime/accounts/account-rows.ts'
import { checkCode, mailCode } from '../../runtime/accounts/email-codes.ts'
import { hashNewPassword } from '../../runtime/accounts/passwords.ts'
import { parseEmail, tidyEmail } from '../../runtime/input/credentials.ts'
import { attempt, invalid } from '../../runtime/problem.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { type Account, Accounts } from './accounts.ts'
import type { Relayed } from './relay-services.ts'

export const confirmEmail = Effect.fnUntraced(function* (
  account: Account,
  email: string,
  token: string,
): Relayed<void> {
  if (tidyEmail(email) !== account.email)
    return yield* invalid("The email is not this account's.", 'InvalidEmail')
  const { spend } = yield* checkCode('confirmEmail', token, account.id)
  yield* transact(spend, setEmailConfirmed(account.id, yield* Clock.currentTimeMillis))
})

/** Says whether a change needs a code. It does once the address is confirmed, and the code goes there. */
export const requestEmailChange = Effect.fnUntraced(function* (account: Account): Relayed<boolean> {
  if (account.emailConfirmedAt !== null) yield* mailCode(account, 'changeEmail')
  return account.emailConfirmedAt !== null
})

export const replaceEmail = Effect.fnUntraced(function* (
  account: Account,
  typed: string,
  ...along: Statement[]
): Relayed<void> {
  const email = yield* attempt(() => parseEmail(typed))
  yield* transact(...along, ...setEmail(account.id, email, yield* Clock.currentTimeMillis))
})

/** Changes the address, or with the same address turns the second factor on or off. */
export const changeEmail = Effect.fnUntraced(function* (
  account: Account,
  { email, token, emailAuthFactor }: { email: string; token?: string; emailAuthFactor?: boolean },
): Relayed<void> {
  const same = (yield* attempt(() => parseEmail(email))) === account.email
  const confirmed = account.emailConfirmedAt !== null
  // A second factor at an address that may be mistyped would lock its owner out.
  if (emailAuthFactor && !(same && confirmed))
    return yield* invalid('The emailAuthFactor needs a confirmed email.')
  if (confirmed && !token && !emailAuthFactor)
    return yield* invalid('This change needs the emailed token.', 'TokenRequired')
  const spend = token ? [(yield* checkCode('changeEmail', token, account.id)).spend] : []
  if (same && emailAuthFactor !== undefined)
    yield* transact(...spend, setEmailAuthFactor(account.id, emailAuthFactor))
  else yield* replaceEmail(account, email, ...spend)
})

export const requestPasswordReset = Effect.fnUntraced(function* (email: string): Relayed<void> {
  const account = email.includes('@') ? yield* (yield* Accounts).find(tidyEmail(email)) : undefined
  yield* account?.email === tidyEmail(email)
    ? mailCode(account, 'resetPassword')
    : invalid('No account has this email.')
})

export const replacePassword = Effect.fnUntraced(function* (
  id: string,
  password: string,
  ...along: Statement[]
): Relayed<void> {
  yield* transact(
    ...along,
    ...setPassword(id, yield* hashNewPassword(password), yield* Clock.currentTimeMillis),
  )
})

/** Gives the account's id. */
export const resetPassword = Effect.fnUntraced(function* (token: string, password: string): Relayed<string> {
  const { account, spend } = yield* checkCode('resetPassword', token)
  yield* replacePassword(account, password, spend)
  return account
})
