import { OAuthError, WWWAuthenticateError } from '@atproto/oauth-provider/errors'
import type { OAuthProvider } from '@atproto/oauth-provider/provider'
import { ScopePermissionsTransition } from '@atproto/oauth-scopes'
import { attemptAsync, Problem } from '../../runtime/problem.ts'
import { serviceDidOf } from '../../runtime/relay-settings.ts'
import { headersFor } from '../http/exchange.ts'
import { ownFault } from './bridge.ts'
import type { VerifyDpop } from './dpop-tokens.ts'

function refusal(error: unknown, headers: Headers): unknown {
  const fault = ownFault(error)
  if (fault || !(error instanceof OAuthError)) return fault ?? error
  if (error instanceof WWWAuthenticateError) headers.set('www-authenticate', error.wwwAuthenticateHeader)
  return new Problem({ status: error.status, code: error.error, message: error.error_description })
}

export function tokenCheck(provider: OAuthProvider, publicUrl: string): VerifyDpop {
  const audience = serviceDidOf(publicUrl)
  return (request) =>
    attemptAsync(async () => {
      const headers = headersFor(request)
      headers.set('dpop-nonce', provider.nextDpopNonce() ?? '')
      // The proof names the address that the client dialled, which behind a proxy is not the request's.
      const url = new URL(publicUrl + new URL(request.url).pathname)
      const credentials = {
        authorization: request.headers.get('authorization') ?? undefined,
        dpop: request.headers.get('dpop') ?? undefined,
      }
      const { sub, scope } = await provider
        .authenticateRequest(request.method, url, credentials, { audience: [audience], scope: ['atproto'] })
        .catch((error) => Promise.reject(refusal(error, headers)))
      return { did: sub, permissions: new ScopePermissionsTransition(scope?.split(' ')) }
    })
}
