import {
  AccessTokenMode,
  type BrandingConfig,
  JoseKey,
  OAuthProvider,
} from '@atproto/oauth-provider/provider'
import { Effect } from 'effect'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { MasterKey } from '../../runtime/keys/master-key.ts'
import { hasSignedIn } from '../../runtime/oauth/sign-ins.ts'
import { RelaySettings, type Settings } from '../../runtime/relay-settings.ts'
import { type Bridge, oauthErrorOf, ownFault } from './bridge.ts'
import { allowForWrongClocks } from './clock-skew.ts'
import { flowStore } from './flow-store.ts'
import { lexiconResolver } from './lexicon-resolver.ts'
import { selfService } from './self-service.ts'
import { signInStore } from './sign-in-store.ts'
import { tokenStore } from './token-store.ts'

function brandingOf({ url, termsOfService, privacyPolicy, contactEmail }: Settings): BrandingConfig {
  const links = [
    { title: 'Terms of Service', href: termsOfService, rel: 'terms-of-service' },
    { title: 'Privacy Policy', href: privacyPolicy, rel: 'privacy-policy' },
    { title: 'Contact', href: contactEmail && `mailto:${contactEmail}`, rel: 'help' },
  ] as const
  return {
    name: new URL(url).host,
    // Buttons keep the page's text colour, so this must suit both black and white.
    colors: { primary: '#0d8578' },
    links: links.flatMap(({ href, ...link }) => (href ? [{ ...link, href }] : [])),
  }
}

/** A page that does not remember its user holds a token instead. It counts only while the sign-in stands. */
function tiePageTokensToSignIns({ signer }: OAuthProvider, { run }: Bridge): void {
  const verify = signer.verifyEphemeralToken.bind(signer)
  signer.verifyEphemeralToken = async (token, options) => {
    const verified = await verify(token, options)
    const { deviceId, sub } = verified.payload
    if (!(await run(hasSignedIn(deviceId, sub)))) throw new Error('The sign-in has ended')
    return verified
  }
}

function ownUpToFaults(provider: OAuthProvider): void {
  const token = provider.token.bind(provider)
  provider.token = (...request) =>
    token(...request).catch((error) => {
      const fault = ownFault(error)
      throw fault ? oauthErrorOf(fault) : error
    })
}

export const oauthProvider = Effect.fnUntraced(function* (
  bridge: Bridge,
): Effect.fn.Return<OAuthProvider, never, RelaySettings | MasterKey | Resolver> {
  const [settings, master, resolver] = [yield* RelaySettings, yield* MasterKey, yield* Resolver]
  // Only this relay ever checks its tokens, so a shared secret will do.
  const key = yield* Effect.promise(() =>
    JoseKey.fromKeyLike(master.derive('oauth-tokens'), undefined, 'HS256'),
  )
  const signIns = signInStore(bridge)
  const provider = new OAuthProvider({
    issuer: settings.url,
    metadata: { protected_resources: [settings.url] },
    keyset: [key],
    dpopSecret: Buffer.from(master.derive('oauth-nonces')),
    // Each use of a token reads its grant, so a revocation takes effect at once.
    accessTokenMode: AccessTokenMode.stateful,
    store: { ...signIns.store, ...selfService(bridge), ...tokenStore(bridge), ...flowStore(bridge) },
    ...signIns.hooks,
    safeFetch: resolver.fetch as typeof fetch,
    lexResolver: lexiconResolver(resolver, settings.peers, bridge),
    // The one hop is the relay, which has worked out the client's address already.
    trustProxy: (_, hop) => hop === 0,
    inviteCodeRequired: settings.inviteRequired,
    availableUserDomains: [...settings.handleDomains],
    branding: brandingOf(settings),
  })
  allowForWrongClocks(provider)
  tiePageTokensToSignIns(provider, bridge)
  ownUpToFaults(provider)
  return provider
})
