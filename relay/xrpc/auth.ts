import { Effect } from 'effect'
import { barred } from '../../actors/relay/account-write.ts'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { Sessions } from '../../runtime/accounts/sessions.ts'
import { invalid, type Problem, unauthenticated } from '../../runtime/problem.ts'
import type { Served } from './method.ts'

export const anyone = (): Served<undefined> => Effect.undefined

export function bearerToken(request: Request): Effect.Effect<string, Problem> {
  const header = request.headers.get('authorization')
  if (!header) return unauthenticated('This method needs an Authorization header.', 'AuthMissing')
  const token = /^bearer (\S+)$/i.exec(header)?.[1]
  return token
    ? Effect.succeed(token)
    : invalid('The Authorization header must be "Bearer" and a token.', 'InvalidToken')
}

export const hostedAccount = (did: string): Effect.Effect<Account, Problem, Accounts> =>
  Effect.flatMap(
    Accounts.use((accounts) => accounts.find(did)),
    (account) => (account ? Effect.succeed(account) : barred.notHosted()),
  )

export const signedIn = (request: Request): Served<Account> =>
  bearerToken(request).pipe(
    Effect.flatMap((token) => Sessions.use((sessions) => sessions.verify(token))),
    Effect.flatMap(hostedAccount),
  )

export const perhapsSignedIn = (request: Request): Served<Account | undefined> =>
  request.headers.has('authorization') ? signedIn(request) : Effect.undefined
