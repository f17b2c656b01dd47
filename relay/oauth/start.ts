import { OAuthError } from '@atproto/oauth-provider/errors'
import { oauthMiddleware } from '@atproto/oauth-provider/middleware'
import { Effect, type Scope } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { attemptAsync } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { bridge } from './bridge.ts'
import type { VerifyDpop } from './dpop-tokens.ts'
import { type Forward, innerServer } from './inner-server.ts'
import { withNotices } from './notices.ts'
import { oauthProvider } from './provider.ts'
import { tokenCheck } from './token-check.ts'

export interface AuthorizationServer {
  readonly forward: Forward
  readonly verify: VerifyDpop
}

/** Everything that loads the provider's package hangs from this module. */
export const startAuthorizationServer: Effect.Effect<
  AuthorizationServer,
  never,
  RelayServices | Scope.Scope
> = Effect.gen(function* () {
  const relay = yield* bridge
  const provider = yield* oauthProvider(relay)
  const middleware = oauthMiddleware(provider, {
    onError(_, outgoing, error, message) {
      // Only the answer's status tells a defect from a client's mistake. The bridge has logged its own.
      if (error instanceof OAuthError) return
      outgoing.once('finish', () => {
        if (outgoing.statusCode >= 500) void relay.run(Effect.logError(`OAuth: ${message}`, error))
      })
    },
  })
  const inner = yield* innerServer((original, incoming, outgoing) => {
    try {
      relay.onBehalfOf(original, () => middleware(incoming, outgoing))
    } catch {
      // The middleware throws on the name of an asset that does not decode.
      outgoing.writeHead(400).end()
    }
  })
  const forward: Forward = (request, url) =>
    relay.follow(request).pipe(
      Effect.andThen(inner(request, url)),
      Effect.flatMap((response) => attemptAsync(() => withNotices(response))),
    )
  return { forward, verify: tokenCheck(provider, (yield* RelaySettings).url) }
})
