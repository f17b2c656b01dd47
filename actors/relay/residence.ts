import { Clock, Effect } from 'effect'
import QuickLRU from 'quick-lru'
import type { AccountEvent, AccountState } from '../../machines/account.ts'
import { HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { type DidDocument, endpointOf, keyOf } from '../../runtime/identity/did-document.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { didOf } from './account-signer.ts'

const TRUST_FOR = 5 * MINUTE
const DOUBT_AFTER_EXPORT = HOUR
const PATIENCE = 2 * SECOND

/** The host that a document says the account has left this relay for, if it has. */
export function newHostIn(document: DidDocument, state: AccountState, relay: string): string | undefined {
  const host = endpointOf(document, 'atproto_pds')
  // Both must differ: a relay that has only changed its own address has lost no account.
  const moved = host !== relay && keyOf(document) !== state.context.keys?.signingKey
  return moved && !state.hasTag('arriving') ? host : undefined
}

/** What the DID says now, as news for the account's machine. */
export const lookUpResidence = Effect.fnUntraced(function* (
  state: AccountState,
): Effect.fn.Return<AccountEvent | undefined, Problem, Resolver | RelaySettings> {
  const document = yield* (yield* Resolver).document(didOf(state), 0)
  if (!document) return undefined
  const host = newHostIn(document, state, (yield* RelaySettings).url)
  return host ? { type: 'move.noticed', host } : { type: 'move.undone' }
})

/** An export by the owner may be the first step of a move. It may as well be a nightly backup, so the doubt is brief. */
export const noteExport = (did: string): Effect.Effect<void, never, Resolver> =>
  Resolver.use((resolver) => resolver.doubt(did, DOUBT_AFTER_EXPORT))

/**
 * An owner can leave without a word, so before a write the relay looks at the DID: every time if it has a
 * reason to doubt, and otherwise every few minutes. Gives the news for the account's machine, if any.
 */
export function residenceCheck(): (
  state: AccountState,
) => Effect.Effect<AccountEvent | undefined, Problem, Resolver | RelaySettings> {
  const checkedAt = new QuickLRU<string, number>({ maxSize: 10_000 })
  return Effect.fnUntraced(function* (state) {
    if (state.hasTag('arriving') || state.hasTag('bars:notHosted')) return undefined
    const [did, now] = [didOf(state), yield* Clock.currentTimeMillis]
    const leaving = state.hasTag('leaving')
    const inDoubt =
      leaving ||
      state.hasTag('bars:moved') ||
      state.hasTag('bars:deactivated') ||
      (yield* (yield* Resolver).isInDoubt(did))
    if (!inDoubt && Math.abs(now - (checkedAt.get(did) ?? Number.NEGATIVE_INFINITY)) < TRUST_FOR)
      return undefined
    const slow = (): Problem =>
      unavailable('This account is moving, and its DID cannot be looked up.', 'DirectoryUnavailable')
    const news = Effect.timeoutOrElse(lookUpResidence(state), { duration: PATIENCE, orElse: slow })
    // A directory that is down must not stop an account that nobody thinks is moving.
    const event = yield* leaving ? news : Effect.orElseSucceed(news, () => undefined)
    // Only now, so that no write slips past while another is still asking.
    checkedAt.set(did, now)
    return event && state.can(event) ? event : undefined
  })
}
