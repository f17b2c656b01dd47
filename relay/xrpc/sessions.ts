import { Effect } from 'effect'
import { barred } from '../../actors/relay/account-write.ts'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { signUp } from '../../actors/relay/sign-up.ts'
import { networkStatus } from '../../machines/account.ts'
import { verifyPassword } from '../../runtime/accounts/passwords.ts'
import { Sessions } from '../../runtime/accounts/sessions.ts'
import { tidyHandle } from '../../runtime/input/handle.ts'
import { invalid, type Problem, unauthenticated } from '../../runtime/problem.ts'
import { anyone, bearerToken, hostedAccount, signedIn } from './auth.ts'
import { type Method, method, type OutputOf } from './method.ts'

function describe({ did, handle, email, state }: Account): OutputOf<'com.atproto.server.getSession'> {
  const status = networkStatus(state)
  return {
    did,
    handle,
    email,
    emailConfirmed: false,
    ...(status === 'active' ? { active: true } : { active: false, status }),
  }
}

const notTakenDown = (account: Account): Effect.Effect<Account, Problem> =>
  networkStatus(account.state) === 'takendown' ? barred.takenDown() : Effect.succeed(account)

export const sessionMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.createAccount', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { handle, email, password, recoveryKey, did, plcOp } }) {
      if (plcOp) return yield* invalid('The plcOp is not supported: this relay makes the DID itself.')
      if (did) return yield* unauthenticated(`Nothing shows that you control the did ${did}.`)
      if (!email) return yield* invalid('The email is required.')
      const didDoc = yield* signUp({ handle, email, password: password ?? '' }, recoveryKey)
      const account = yield* hostedAccount(didDoc.id)
      return { did: account.did, handle: account.handle, didDoc, ...(yield* (yield* Sessions).open(account)) }
    }),
  }),

  method('com.atproto.server.createSession', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { identifier, password } }) {
      const account = yield* (yield* Accounts).find(tidyHandle(identifier))
      if (!(yield* verifyPassword(password, account?.passwordHash)) || !account) {
        // Bluesky's app recognises a wrong password by these very words.
        return yield* unauthenticated('Invalid identifier or password')
      }
      yield* notTakenDown(account)
      return { ...describe(account), ...(yield* (yield* Sessions).open(account)) }
    }),
  }),

  method('com.atproto.server.getSession', {
    auth: signedIn,
    handle: ({ caller }) => Effect.map(notTakenDown(caller), describe),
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
]
