import { Effect } from 'effect'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import {
  type Access,
  type Preference,
  readPreferences,
  writePreferences,
} from '../../runtime/accounts/preferences.ts'
import { scopes } from '../../runtime/accounts/sessions.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings, type Upstream } from '../../runtime/relay-settings.ts'
import { allegedIssuer, type Caller, moderator, signedIn } from '../xrpc/auth.ts'
import { type Method, method } from '../xrpc/method.ts'
import { findAccount } from '../xrpc/visible-repo.ts'
import { APP_VIEW, locate, permitCall, type Service, serviceFor } from './destination.ts'
import { forward, forwardInput } from './upstream.ts'

const GET = 'app.bsky.actor.getPreferences'
const PUT = 'app.bsky.actor.putPreferences'

/** What apps name in their scopes and headers, which a relay with no AppView goes by. It is not contacted. */
const BLUESKY = 'did:web:api.bsky.app'

const accessOf = ({ grant }: Caller): Access => ({ personal: grant.scope === scopes.password })

/** The relay keeps the preferences of its own AppView. Any other keeps its own. */
const keeperOf = Effect.fnUntraced(function* (
  request: Request,
  lxm: string,
): Relayed<Service & { readonly isHere: boolean }> {
  const did = (yield* RelaySettings).appView?.did ?? BLUESKY
  const service = request.headers.get('atproto-proxy')
    ? yield* serviceFor(request, lxm)
    : { did, name: APP_VIEW }
  return { ...service, isHere: service.did === did && service.name === APP_VIEW }
})

const otherKeeper = Effect.fnUntraced(function* (
  request: Request,
  caller: Caller,
  lxm: string,
): Relayed<Upstream | undefined> {
  const keeper = yield* keeperOf(request, lxm)
  yield* permitCall(caller, keeper, lxm)
  return keeper.isHere ? undefined : yield* locate(keeper)
})

// An account that is taken down still takes its preferences to another host.
const owner = signedIn({ takenDown: 'welcome', oauth: 'anyScope' })

const ownerOrModerator = Effect.fnUntraced(function* (request: Request): Relayed<Caller | 'operator'> {
  const { modService } = yield* RelaySettings
  const claimsToModerate = modService && allegedIssuer(request)?.split('#')[0] === modService.did
  return claimsToModerate ? yield* moderator(request) : yield* owner(request)
})

/** The moderation service names the account in a parameter that the lexicon does not list. */
const readAsModerator = Effect.fnUntraced(function* (request: Request): Relayed<Preference[]> {
  const did = new URL(request.url).searchParams.get('did')
  if (!did?.startsWith('did:')) return yield* invalid('The did parameter must name an account.')
  if (!(yield* keeperOf(request, GET)).isHere)
    return yield* invalid("A moderator's request is not passed on to another AppView.")
  const account = yield* findAccount(did)
  if (!account) return yield* invalid(`Could not find the account ${did}.`, 'NotFound')
  return yield* readPreferences(account.id, { personal: true })
})

export const preferenceMethods: ReadonlyArray<Method> = [
  method(GET, {
    auth: ownerOrModerator,
    handle: Effect.fnUntraced(function* ({ request, caller }) {
      if (caller === 'operator') return { preferences: yield* readAsModerator(request) }
      const to = yield* otherKeeper(request, caller, GET)
      if (to) return yield* forward({ request, to, lxm: GET, as: caller })
      return { preferences: yield* readPreferences(caller.id, accessOf(caller)) }
    }),
  }),

  method(PUT, {
    auth: signedIn({ takenDown: 'refused', oauth: 'anyScope' }),
    handle: Effect.fnUntraced(function* ({ request, caller, input }) {
      const to = yield* otherKeeper(request, caller, PUT)
      if (to) return yield* forwardInput({ request, to, lxm: PUT, as: caller }, input)
      return yield* writePreferences(caller.id, input.preferences as Preference[], accessOf(caller))
    }),
  }),
]
