import type { ScopePermissions } from '@atproto/oauth-scopes'
import { Context, Effect } from 'effect'
import type { Served } from '../xrpc/method.ts'

export type VerifyDpop = (request: Request) => Served<{ did: string; permissions: ScopePermissions }>

/** Checks a request's OAuth token and its proof. The router supplies it, since the provider is the edge's. */
export const DpopTokens = Context.Reference<VerifyDpop>('holdfast/DpopTokens', {
  defaultValue: () => () => Effect.die('No OAuth provider is mounted'),
})
