import { Clock, Effect } from 'effect'
import QuickLRU from 'quick-lru'
import type { AccountEvent, AccountState } from '../../machines/account.ts'
import { HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { deviceByKey } from '../../runtime/accounts/device-rows.ts'
import { errand } from '../../runtime/host/errands.ts'
import { type DidDocument, endpointOf, keyOf } from '../../runtime/identity/did-document.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import type { Database } from '../../runtime/store/database.ts'
import type { AccountTurn } from './account-actor.ts'
import { didOf } from './account-signer.ts'

const TRUST_FOR = 5 * MINUTE
const DOUBT = HOUR
const PATIENCE = 2 * SECOND

/** The host that a document says the account has left this relay for, if it has. */
export function newHostIn(document: DidDocument, state: AccountState, relay: string): string | undefined {
  const host = endpointOf(document, 'atproto_pds')
  // Both must differ: a relay that has only changed its own address has lost no account.
  const moved = host !== relay && keyOf(document) !== state.context.keys?.signingKey
  return moved && !state.hasTag('arriving') ? host : undefined
}

/** What the key in the DID means for the account's signing. */
const newsOfKey = Effect.fnUntraced(function* (
  key: string | undefined,
  { context: { keys, nextKeys, desktop } }: AccountState,
): Effect.fn.Return<AccountEvent, Problem, Database> {
  if (key === keys?.signingKey) return { type: 'keys.confirmed' }
  if (key && key === nextKeys?.signingKey) return { type: 'keys.installed' }
  const isDesktops = key && desktop && (yield* deviceByKey(key))?.id === desktop
  return isDesktops ? { type: 'signing.delegated', key } : { type: 'keys.disowned' }
})

type News = Effect.Effect<ReadonlyArray<AccountEvent>, Problem, Resolver | RelaySettings | Database>

/** What the DID says now, as news for the account's machine. */
export const lookUpResidence: (state: AccountState) => News = Effect.fnUntraced(function* (state) {
  const document = state.hasTag('arriving') ? undefined : yield* (yield* Resolver).document(didOf(state), 0)
  if (!document) return []
  const host = newHostIn(document, state, (yield* RelaySettings).url)
  if (host) return [{ type: 'move.noticed', host }, { type: 'did.checked' }] as const
  return [{ type: 'move.undone' }, yield* newsOfKey(keyOf(document), state), { type: 'did.checked' }] as const
})

/** News was of the keys that the account had when it was looked up. If they have changed since, it is stale. */
export const takeNews = (
  turn: AccountTurn,
  asked: AccountState,
  news: ReadonlyArray<AccountEvent>,
): Effect.Effect<void, Problem> =>
  Effect.forEach(
    news,
    (event) =>
      Effect.suspend(() => {
        const keysOf = ({ context }: AccountState): string =>
          `${context.keys?.signingKey} ${context.nextKeys?.signingKey}`
        return turn.state.can(event) && keysOf(turn.state) === keysOf(asked) ? turn.send(event) : Effect.void
      }),
    { discard: true },
  )

/** An owner's export may start a move, and new keys a rotation. Either may come to nothing, so the doubt is brief. */
export const expectChange = errand(
  'expectChange',
  ({ did }: { id: string; did: string }): Effect.Effect<void, Problem, Resolver> =>
    Resolver.use((resolver) => resolver.doubt(did, DOUBT)),
  ({ id }) => id,
)

/**
 * An owner can leave without a word, so before a write the relay looks at the DID: every time if it has a
 * reason to doubt, and otherwise every few minutes. Gives the news for the account's machine, if any.
 */
export function residenceCheck(): (state: AccountState) => News {
  const checkedAt = new QuickLRU<string, number>({ maxSize: 10_000 })
  return Effect.fnUntraced(function* (state) {
    if (state.hasTag('arriving') || state.hasTag('bars:notHosted')) return []
    const [did, now] = [didOf(state), yield* Clock.currentTimeMillis]
    const leaving = state.hasTag('leaving')
    const inDoubt =
      leaving ||
      state.hasTag('unchecked') ||
      state.hasTag('bars:moved') ||
      state.hasTag('bars:revoked') ||
      state.hasTag('bars:deactivated') ||
      (yield* (yield* Resolver).isInDoubt(did))
    if (!inDoubt && Math.abs(now - (checkedAt.get(did) ?? Number.NEGATIVE_INFINITY)) < TRUST_FOR) return []
    const slow = (): Problem =>
      unavailable('This account is moving, and its DID cannot be looked up.', 'DirectoryUnavailable')
    const news = Effect.timeoutOrElse(lookUpResidence(state), { duration: PATIENCE, orElse: slow })
    // A directory that is down must not stop an account that nobody thinks is moving.
    const events = yield* leaving ? news : Effect.orElseSucceed(news, () => [])
    // Only now, so that no write slips past while another is still asking.
    checkedAt.set(did, now)
    return events
  })
}
