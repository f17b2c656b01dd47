import { Effect } from 'effect'
import { networkStatus } from '../../machines/account.ts'
import { matchAppPassword } from '../../runtime/accounts/app-passwords.ts'
import { checkCode, mailCode } from '../../runtime/accounts/email-codes.ts'
import { verifyPassword } from '../../runtime/accounts/passwords.ts'
import { type SessionTerms, scopes } from '../../runtime/accounts/sessions.ts'
import { tidyEmail } from '../../runtime/input/credentials.ts'
import { tidyHandle } from '../../runtime/input/handle.ts'
import { tidy } from '../../runtime/input/text.ts'
import { unauthenticated } from '../../runtime/problem.ts'
import { transact } from '../../runtime/store/database.ts'
import { barred } from './account-write.ts'
import { type Account, Accounts } from './accounts.ts'
import type { Relayed } from './relay-services.ts'

export interface Credentials {
  /** A handle, a DID or an email. */
  readonly identifier: string
  readonly password: string
  /** The emailed code, for an account that has that second factor. */
  readonly authFactorToken?: string
  /** Lets the owner of an account that is taken down in, to export it and leave. */
  readonly allowTakendown?: boolean
}

/** An identifier in the one spelling that accounts are stored under. */
export function accountName(identifier: string): string {
  const text = tidy(identifier)
  if (text.startsWith('did:web:')) return text
  return text.lastIndexOf('@') > 0 ? tidyEmail(text) : tidyHandle(text)
}

/** Checks a sign-in, and says what a session opened by it may do. */
export const signIn = Effect.fnUntraced(function* ({
  identifier,
  password,
  authFactorToken,
  allowTakendown,
}: Credentials): Relayed<{ account: Account; terms: SessionTerms }> {
  const account = yield* (yield* Accounts).find(accountName(identifier))
  const takenDown = account !== undefined && networkStatus(account.state) === 'takendown'
  const app = account && !takenDown ? yield* matchAppPassword(account.id, password) : undefined
  if (account && app) {
    return {
      account,
      terms: {
        scope: app.privileged ? scopes.privilegedAppPassword : scopes.appPassword,
        appPassword: app.name,
      },
    }
  }
  if (!(yield* verifyPassword(password, account?.passwordHash)) || !account) {
    // Bluesky's app recognises a wrong password by these very words.
    return yield* unauthenticated('Invalid identifier or password')
  }
  if (takenDown && !allowTakendown) return yield* barred.takenDown(account.state)
  if (account.emailAuthFactor && authFactorToken) {
    yield* transact((yield* checkCode('signIn', authFactorToken, account.id)).spend)
  } else if (account.emailAuthFactor) {
    yield* mailCode(account, 'signIn')
    return yield* unauthenticated(
      'A sign-in code has been sent to your email address.',
      'AuthFactorTokenRequired',
    )
  }
  return {
    account,
    terms: { scope: takenDown ? scopes.takenDown : scopes.password, passwordHash: account.passwordHash },
  }
})
