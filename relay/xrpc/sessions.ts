import { Effect } from 'effect'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { accountName, signIn } from '../../actors/relay/sign-in.ts'
import { moveIn, signUp } from '../../actors/relay/sign-up.ts'
import { networkStatus } from '../../machines/account.ts'
import { Sessions } from '../../runtime/accounts/sessions.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { invalid, unauthenticated } from '../../runtime/problem.ts'
import { clientOf, rates } from '../http/throttle.ts'
import { anyone, bearerToken, hostedAccount, notTakenDown, serviceIssuer, signedIn } from './auth.ts'
import { type Method, method, type OutputOf } from './method.ts'

function describe(account: Account, withEmail = true): OutputOf<'com.atproto.server.getSession'> {
  const { did, handle, email, emailConfirmedAt, emailAuthFactor } = account
  const status = networkStatus(account.state)
  return {
    did,
    handle,
    ...(withEmail && {
      email,
      emailConfirmed: emailConfirmedAt !== null,
      emailAuthFactor: emailAuthFactor === 1 || undefined,
    }),
    ...(status === 'active' ? { active: true } : { active: false, status }),
  }
}

export const sessionMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.createAccount', {
    auth: serviceIssuer,
    charge: () => ({ limits: rates.signUp }),
    handle: Effect.fnUntraced(function* ({ caller: issuer, input }) {
      const { handle, email, password = '', inviteCode, recoveryKey, did, plcOp } = input
      if (plcOp) return yield* invalid('The plcOp is not supported: this relay makes the DID itself.')
      if (!email) return yield* invalid('The email is required.')
      if (did && did !== issuer)
        return yield* unauthenticated(`Bringing the did ${did} takes a service token that it signed.`)
      const application = { handle, email, password, inviteCode }
      if (did) yield* moveIn(application, did)
      const didDoc = did
        ? yield* Effect.orElseSucceed((yield* Resolver).document(did), () => undefined)
        : yield* signUp(application, recoveryKey)
      const account = yield* hostedAccount(did ?? didDoc?.id ?? '')
      return { did: account.did, handle: account.handle, didDoc, ...(yield* (yield* Sessions).open(account)) }
    }),
  }),

  method('com.atproto.server.createSession', {
    auth: anyone,
    charge: ({ input, request }) => ({
      limits: rates.signIn,
      key: `${accountName(input.identifier).slice(0, 300)} ${clientOf(request)}`,
    }),
    handle: Effect.fnUntraced(function* ({ input }) {
      const { account, terms } = yield* signIn(input)
      return { ...describe(account), ...(yield* (yield* Sessions).open(account, terms)) }
    }),
  }),

  method('com.atproto.server.getSession', {
    auth: signedIn({ oauth: 'anyScope' }),
    handle({ caller }) {
      const { grant, state } = caller
      if (networkStatus(state) === 'takendown') return invalid('The account has been taken down.')
      return Effect.succeed(
        describe(
          caller,
          grant.scope !== 'oauth' || grant.permissions.allowsAccount({ attr: 'email', action: 'read' }),
        ),
      )
    },
  }),

  method('com.atproto.server.refreshSession', {
    auth: bearerToken,
    handle: Effect.fnUntraced(function* ({ caller: token }) {
      const provide = Effect.provideService(Accounts, yield* Accounts)
      const { tokens, admitted } = yield* (yield* Sessions).refresh(token, (did) =>
        provide(Effect.flatMap(hostedAccount(did), notTakenDown)),
      )
      return { ...describe(admitted), ...tokens }
    }),
  }),

  method('com.atproto.server.deleteSession', {
    auth: bearerToken,
    handle: ({ caller: token }) => Sessions.use((sessions) => sessions.close(token)),
  }),

  method('com.atproto.temp.checkSignupQueue', {
    auth: signedIn({ oauth: 'never' }),
    // There is no queue: an account that can ask has been let in.
    handle: () => Effect.succeed({ activated: true }),
  }),
]
