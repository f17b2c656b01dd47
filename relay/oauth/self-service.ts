// What the account pages do. Each is its XRPC twin: the same actor function, and the same allowance.
import type { AccountStore, Account as AccountView } from '@atproto/oauth-provider/store'
import { Clock, Effect } from 'effect'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import {
  changeEmail,
  confirmEmail,
  requestEmailChange,
  requestPasswordReset,
  resetPassword,
} from '../../actors/relay/credentials.ts'
import { changeHandle } from '../../actors/relay/handles.ts'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { activate, deactivateAndDisconnect, deleteOwnAccount } from '../../actors/relay/standing.ts'
import { vetHandle } from '../../runtime/accounts/applicant.ts'
import { mailCode } from '../../runtime/accounts/email-codes.ts'
import { handleIsFree, handleTaken } from '../../runtime/accounts/held-handles.ts'
import type { RateLimit } from '../../runtime/accounts/rate-limits.ts'
import { Problem } from '../../runtime/problem.ts'
import { type Charge, rates } from '../http/throttle.ts'
import type { Served } from '../xrpc/method.ts'
import { findUsableAccount, portraitOf, usableAccount } from './account-view.ts'
import type { Bridge } from './bridge.ts'
import { emailRefusal, handleRefusal } from './refusals.ts'

export type SelfService = Pick<
  AccountStore,
  | `${'resetPassword' | 'updateEmail' | 'verifyEmail' | 'deleteAccount'}${'Request' | 'Confirm'}`
  | 'verifyHandleAvailability'
  | 'updateHandle'
  | 'deactivateAccount'
  | 'reactivateAccount'
>

const against = (limits: ReadonlyArray<RateLimit>, key?: string) => (): Charge => ({ limits, key })

const on = <A>(did: string, act: (account: Account) => Served<A>): Served<A> =>
  Effect.flatMap(usableAccount(did), act)

/** Gives the account as it is after the change. */
const changed = (did: string, change: (account: Account) => Served<unknown>): Served<AccountView> =>
  Effect.andThen(on(did, change), on(did, portraitOf))

const checkHandle = Effect.fnUntraced(function* (typed: string): Relayed<void> {
  const handle = yield* vetHandle(typed, null)
  if (!(yield* handleIsFree(handle, null, yield* Clock.currentTimeMillis))) return yield* handleTaken(handle)
})

/** The page says the same whether or not the address is known. */
const askForReset = Effect.fnUntraced(function* (email: string): Relayed<AccountView | null> {
  const account = yield* findUsableAccount(email)
  return account ? yield* Effect.andThen(requestPasswordReset(email), portraitOf(account)) : null
})

const reset = Effect.fnUntraced(function* (token: string, password: string): Relayed<AccountView | null> {
  const account = yield* (yield* Accounts).get(yield* resetPassword(token, password))
  return account ? yield* portraitOf(account) : null
})

/** After a change of address, the page goes straight on to ask for the code that confirms it. */
const mailConfirmation = (account: Account): Served<void> =>
  Effect.mapError(
    mailCode(account, 'confirmEmail'),
    ({ status, code, message }) =>
      new Problem({ status, code, message: `The email has been changed, but not confirmed. ${message}` }),
  )

export const selfService = ({ run, charged }: Bridge): SelfService => ({
  resetPasswordRequest: ({ email }) => charged(against(rates.requestPasswordReset), askForReset(email)),
  resetPasswordConfirm: ({ token, password }) =>
    charged(against(rates.resetPassword), reset(token, password)),

  verifyEmailRequest: ({ did }) =>
    charged(
      against(rates.requestEmailConfirmation, did),
      on(did, (account) => mailCode(account, 'confirmEmail')),
    ),
  verifyEmailConfirm: ({ did, email, token }) =>
    run(changed(did, (account) => confirmEmail(account, email, token))),

  updateEmailRequest: async ({ did }) => ({
    tokenRequired: await charged(against(rates.requestEmailUpdate, did), on(did, requestEmailChange)),
  }),
  updateEmailConfirm: ({ did, email, token }) =>
    charged(
      against(rates.requestEmailConfirmation, did),
      on(did, (account) => changeEmail(account, { email, token })).pipe(
        Effect.andThen(changed(did, mailConfirmation)),
        Effect.mapError(emailRefusal),
      ),
    ),

  verifyHandleAvailability: (handle) => run(Effect.mapError(checkHandle(handle), handleRefusal)),
  updateHandle: ({ did, handle }) =>
    charged(
      against(rates.updateHandle, did),
      Effect.mapError(
        changed(did, (account) => changeHandle(account, handle)),
        handleRefusal,
      ),
    ),

  deactivateAccount: ({ did }) => run(changed(did, deactivateAndDisconnect)),
  reactivateAccount: ({ did }) => run(changed(did, activate)),

  deleteAccountRequest: ({ did }) =>
    charged(
      against(rates.requestAccountDelete, did),
      on(did, (account) => mailCode(account, 'deleteAccount')),
    ),
  deleteAccountConfirm: ({ did, password, token }) =>
    charged(against(rates.deleteAccount), deleteOwnAccount(did, password, token)),
})
