// Signing up and in on the pages, and what a browser is remembered for.
import {
  InvalidCredentialsError,
  type OAuthError,
  SecondAuthenticationFactorRequiredError,
} from '@atproto/oauth-provider/errors'
import type { OAuthHooks } from '@atproto/oauth-provider/hooks'
import type {
  AccountStore,
  Account as AccountView,
  AuthenticateAccountData,
  DeviceAccount,
  DeviceId,
} from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import type { Relayed, RelayServices } from '../../actors/relay/relay-services.ts'
import { accountName, signIn } from '../../actors/relay/sign-in.ts'
import { signUp } from '../../actors/relay/sign-up.ts'
import { readBrowser } from '../../runtime/oauth/browsers.ts'
import { consentsOf, setConsent } from '../../runtime/oauth/consents.ts'
import { recordSignIn, rememberedSignIns, type SignIn, setRemembered } from '../../runtime/oauth/sign-ins.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { clientOf, rates } from '../http/throttle.ts'
import type { Served } from '../xrpc/method.ts'
import { findUsableAccount, portraitOf, usableAccount } from './account-view.ts'
import type { Bridge } from './bridge.ts'
import { signUpRefusal } from './refusals.ts'
import type { SelfService } from './self-service.ts'

export type SignInStore = Omit<AccountStore, keyof SelfService>

/** Enough of an address for its owner to know which mailbox to open. */
const hintAt = (email: string): string => email.replace(/^(.)[^@]*/u, '$1***')

const authenticate = Effect.fnUntraced(function* ({
  username,
  password,
  emailOtp,
}: AuthenticateAccountData): Effect.fn.Return<Account, Problem | OAuthError, RelayServices> {
  const refusal = Effect.fnUntraced(function* (problem: Problem) {
    if (problem.code === 'AuthenticationRequired') return yield* Effect.fail(new InvalidCredentialsError())
    if (problem.code !== 'AuthFactorTokenRequired') return yield* problem
    const email = (yield* findUsableAccount(accountName(username)))?.email ?? ''
    return yield* Effect.fail(new SecondAuthenticationFactorRequiredError('emailOtp', hintAt(email)))
  })
  const credentials = { identifier: username, password, authFactorToken: emailOtp }
  const { account, terms } = yield* Effect.catch(signIn(credentials), refusal)
  if (terms.appPassword === undefined) return account
  return yield* invalid("An app password cannot sign in here. Use the account's own password.")
})

const withAccount = Effect.fnUntraced(function* (signedIn: SignIn): Relayed<DeviceAccount[]> {
  const [account, deviceData] = [yield* findUsableAccount(signedIn.did), yield* readBrowser(signedIn.browser)]
  if (!account || !deviceData) return []
  return [
    {
      deviceId: signedIn.browser,
      deviceData,
      account: yield* portraitOf(account),
      authorizedClients: yield* consentsOf(account.id),
      createdAt: new Date(signedIn.createdAt),
      updatedAt: new Date(signedIn.renewedAt),
    },
  ]
})

const remembered = (of: Parameters<typeof rememberedSignIns>[0]): Served<DeviceAccount[]> =>
  rememberedSignIns(of).pipe(
    Effect.flatMap(Effect.forEach(withAccount)),
    Effect.map((found) => found.flat()),
  )

export function signInStore({ run, charged }: Bridge): { store: SignInStore; hooks: OAuthHooks } {
  // The store learns the password and only the hooks learn the browser. The view is all that passes between.
  const provenHashes = new WeakMap<AccountView, string>()
  const proven = (account: Account): Served<AccountView> =>
    Effect.tap(portraitOf(account), (view) => Effect.sync(() => provenHashes.set(view, account.passwordHash)))
  const record = ({ account, deviceId }: { account: AccountView; deviceId: DeviceId }): Promise<void> =>
    run(recordSignIn(deviceId, account.did, provenHashes.get(account) ?? '', Date.now()))

  const store: SignInStore = {
    createAccount: (application) =>
      charged(
        () => ({ limits: rates.signUp }),
        signUp(application).pipe(
          Effect.flatMap(({ id }) => usableAccount(id)),
          Effect.flatMap(proven),
          Effect.mapError(signUpRefusal),
        ),
      ),
    authenticateAccount: (data) =>
      charged(
        (request) => ({
          limits: rates.signIn,
          key: `${accountName(data.username).slice(0, 300)} ${clientOf(request)}`,
        }),
        Effect.flatMap(authenticate(data), proven),
      ),
    getAccount: (did) =>
      run(
        Effect.flatMap(usableAccount(did), (account) =>
          Effect.all({ account: portraitOf(account), authorizedClients: consentsOf(account.id) }),
        ),
      ),
    setAuthorizedClient: (did, client, { authorizedScopes }) =>
      run(setConsent(did, client, authorizedScopes)),
    upsertDeviceAccount: (browser, did) => run(setRemembered(browser, did, true)),
    removeDeviceAccount: (browser, did) => run(setRemembered(browser, did, false)),
    getDeviceAccount: async (browser, did) => (await run(remembered({ browser, did })))[0] ?? null,
    listDeviceAccounts: (of) => run(remembered('did' in of ? of : { browser: of.deviceId })),
  }
  return { store, hooks: { onSignedIn: record, onSignedUp: record } }
}
