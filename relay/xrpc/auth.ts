import type { ScopePermissions } from '@atproto/oauth-scopes'
import { Effect } from 'effect'
import { accountGone, barred } from '../../actors/relay/account-write.ts'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { networkStatus } from '../../machines/account.ts'
import { checkOperator } from '../../runtime/accounts/admin-password.ts'
import { type SessionScope, Sessions, scopes } from '../../runtime/accounts/sessions.ts'
import { claimedIssuer, verifyServiceToken } from '../../runtime/identity/service-token.ts'
import { forbidden, invalid, messageOf, type Problem, unauthenticated } from '../../runtime/problem.ts'
import { RelaySettings, serviceDidOf } from '../../runtime/relay-settings.ts'
import { DpopTokens } from '../oauth/dpop-tokens.ts'
import type { Served } from './method.ts'

/** How a caller got in, which decides what it may do. */
export type Grant =
  | { readonly scope: SessionScope | 'serviceToken' }
  | { readonly scope: 'oauth'; readonly permissions: ScopePermissions }

export interface Caller extends Account {
  readonly grant: Grant
}

export interface Policy {
  /** An app password is not enough. */
  readonly needsPassword?: boolean
  /** `refused` bars an account that is taken down. `welcome` admits even the session that it gets to leave with. */
  readonly takenDown?: 'refused' | 'welcome'
  /** Each route must say. `anyScope` is also for one whose handler calls `permit` once it has read the input. */
  readonly oauth: 'never' | 'anyScope' | ((permissions: ScopePermissions, request: Request) => void)
}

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
    (account) => (account ? Effect.succeed(account) : accountGone()),
  )

export const notTakenDown = <A extends Account>(account: A): Effect.Effect<A, Problem> =>
  networkStatus(account.state) === 'takendown' ? barred.takenDown(account.state) : Effect.succeed(account)

/** Holds an OAuth caller to its scopes. Other callers have none. */
export const permit = (
  { grant }: Pick<Caller, 'grant'>,
  check: (permissions: ScopePermissions) => void,
): Effect.Effect<void, Problem> =>
  grant.scope === 'oauth'
    ? Effect.try({
        try: () => check(grant.permissions),
        catch: (error) => forbidden(messageOf(error), 'ScopeMissingError'),
      })
    : Effect.void

const usesScheme = (request: Request, scheme: string): boolean =>
  request.headers.get('authorization')?.toLowerCase().startsWith(`${scheme} `) ?? false

const credentialOf = (request: Request): Served<{ did: string; grant: Grant }> =>
  usesScheme(request, 'dpop')
    ? Effect.map(
        DpopTokens.use((verify) => verify(request)),
        ({ did, permissions }) => ({ did, grant: { scope: 'oauth', permissions } }),
      )
    : bearerToken(request).pipe(
        Effect.flatMap((token) => Sessions.use((sessions) => sessions.verify(token))),
        Effect.map(({ did, scope }) => ({ did, grant: { scope } })),
      )

function admit(
  grant: Grant,
  { needsPassword, takenDown, oauth }: Policy,
  request: Request,
): Effect.Effect<void, Problem> {
  if (grant.scope === 'oauth') {
    if (oauth === 'never') return forbidden('This method cannot be called with OAuth.')
    return oauth === 'anyScope'
      ? Effect.void
      : permit({ grant }, (permissions) => oauth(permissions, request))
  }
  const enough =
    grant.scope === scopes.takenDown
      ? takenDown === 'welcome'
      : grant.scope === scopes.password || !needsPassword
  // Bluesky's app recognises the refusal by its first three words.
  return enough
    ? Effect.void
    : invalid(`Bad token scope: ${grant.scope} is not enough for this method.`, 'InvalidToken')
}

export const signedIn = (policy: Policy): ((request: Request) => Served<Caller>) =>
  Effect.fnUntraced(function* (request) {
    const { did, grant } = yield* credentialOf(request)
    yield* admit(grant, policy, request)
    const caller = { ...(yield* hostedAccount(did)), grant }
    return policy.takenDown === 'refused' ? yield* notTakenDown(caller) : caller
  })

export const operator = (request: Request): Served<'operator'> =>
  Effect.as(checkOperator(request.headers.get('authorization')), 'operator' as const)

/** For what is public, and more to its owner and the operator. */
export function reader(policy: Policy): (request: Request) => Served<Caller | 'operator' | undefined> {
  const owner = signedIn(policy)
  return (request) => {
    if (!request.headers.has('authorization')) return Effect.undefined
    return usesScheme(request, 'basic') ? operator(request) : owner(request)
  }
}

/** The DID behind a service token for this very method, if the request bears a token. */
export const serviceIssuer = Effect.fnUntraced(function* (request: Request) {
  if (!request.headers.has('authorization')) return undefined
  const audience = serviceDidOf((yield* RelaySettings).url)
  const method = new URL(request.url).pathname.slice('/xrpc/'.length)
  return yield* verifyServiceToken(yield* bearerToken(request), { audience, method })
})

/** Who a bearer service token says that it is from. Session tokens name no issuer. */
export const allegedIssuer = (request: Request): string | undefined =>
  usesScheme(request, 'bearer')
    ? claimedIssuer(request.headers.get('authorization')?.slice('bearer '.length) ?? '')
    : undefined

/** The account itself, or a service that it gave a token to, as the video service uploads blobs. */
export function signedInOrDelegate(policy: Policy): (request: Request) => Served<Caller> {
  const owner = signedIn(policy)
  return Effect.fnUntraced(function* (request) {
    const alleged = allegedIssuer(request)
    if (alleged === undefined) return yield* owner(request)
    // Looked up first, so that a stranger's token cannot make the relay resolve anything.
    const account = yield* hostedAccount(alleged)
    yield* serviceIssuer(request)
    return yield* notTakenDown({ ...account, grant: { scope: 'serviceToken' as const } })
  })
}

/** The operator, or the moderation service that the operator has named. */
export const moderator = Effect.fnUntraced(function* (request: Request) {
  if (!usesScheme(request, 'bearer')) return yield* operator(request)
  const did = (yield* RelaySettings).modService?.did
  const alleged = allegedIssuer(request)
  if (!did || (alleged !== did && alleged !== `${did}#atproto_labeler`)) {
    return yield* unauthenticated("The token is not from this relay's moderation service.", 'UntrustedIss')
  }
  return yield* Effect.as(serviceIssuer(request), 'operator' as const)
})
