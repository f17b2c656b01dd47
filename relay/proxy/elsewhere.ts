// Public questions about accounts that live on other hosts. The AppView has them all at hand.
import { isValidDid } from '@atproto/syntax'
import { Effect, Predicate } from 'effect'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { locate, serviceFor } from './destination.ts'
import { forward, lookUp } from './upstream.ts'

export const recordElsewhere = Effect.fnUntraced(function* (
  request: Request,
  repo: string,
): Relayed<Response> {
  if (!(yield* RelaySettings).appView) return yield* invalid(`Could not find the repo ${repo}.`)
  const lxm = 'com.atproto.repo.getRecord'
  return yield* forward({ request, to: yield* locate(yield* serviceFor(request, lxm)), lxm })
})

/** The domain itself is asked too, since the AppView may be down or behind. */
export const didElsewhere = Effect.fnUntraced(function* (
  request: Request,
  handle: string,
): Relayed<string | undefined> {
  const { appView: to } = yield* RelaySettings
  const answer =
    to &&
    (yield* Effect.orElseSucceed(
      lookUp({ request, to, lxm: 'com.atproto.identity.resolveHandle' }, { handle }),
      () => undefined,
    ))
  return Predicate.hasProperty(answer, 'did') && typeof answer.did === 'string' && isValidDid(answer.did)
    ? answer.did
    : yield* (yield* Resolver).didOfDomain(handle)
})
