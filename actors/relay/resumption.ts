// After a restore, each account is compared with its DID: at once if it is used, and otherwise in its turn.
import { Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { hasCommittedSince } from '../../runtime/firehose/backlog.ts'
import { Crawlers } from '../../runtime/firehose/crawlers.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { reposAfter } from '../../runtime/repo/repos.ts'
import { timeOfTid } from '../../runtime/repo/revision.ts'
import { transact } from '../../runtime/store/database.ts'
import { deleteFact, readFact, setFact } from '../../runtime/store/facts.ts'
import { stillRestoring } from './account-signer.ts'
import { Accounts } from './accounts.ts'
import { changeHandle } from './handles.ts'
import type { Relayed, RelayServices } from './relay-services.ts'

const PAGE = 200
const AT_ONCE = 8
const LONGEST_PAUSE = 10 * MINUTE

/** Fails unless the account's keys have been compared with its DID since any restore. */
export const checkRestoredKeys = Effect.fnUntraced(function* (id: string): Relayed<void> {
  const accounts = yield* Accounts
  let state = (yield* accounts.get(id))?.state
  // News of other keys makes the rest of its look stale, so that takes a second one.
  for (let looks = 0; state?.hasTag('unchecked'); looks++) {
    if (looks === 2) return yield* stillRestoring(state)
    state = yield* accounts.followDid(id)
  }
})

/** The revision of a repo's tree, if that is from before the relay was last restored. */
export const revisionIfRestored = Effect.fnUntraced(function* (
  did: string,
  rev: string,
): Relayed<string | undefined> {
  const at = Number(yield* readFact('restoredAt'))
  if (!at) return undefined
  // A revision can be ahead of the clock, so the firehose is asked too.
  return timeOfTid(rev) <= at || !(yield* hasCommittedSince(did, at)) ? rev : undefined
})

/** The handle may have been changed after the snapshot. One that cannot be had any more is left alone. */
const followHandle = Effect.fnUntraced(function* (did: string): Relayed<void> {
  const account = yield* (yield* Accounts).find(did)
  if (!account || account.state.hasTag('bars:moved') || account.state.hasTag('arriving')) return
  const document = yield* (yield* Resolver).document(did, MINUTE)
  const handle = document && claimedHandle(document)
  if (!handle || handle === account.handle) return
  yield* Effect.catchIf(
    changeHandle(account, handle),
    ({ status }) => status < 500,
    ({ message }) =>
      Effect.logWarning(`${did} names ${handle}, and keeps ${account.handle} here. ${message}`),
  )
})

const resume = Effect.fnUntraced(function* (did: string): Relayed<void> {
  const account = yield* (yield* Accounts).find(did)
  if (account) yield* Effect.andThen(checkRestoredKeys(account.id), followHandle(did))
})

/** Gives those that could not be checked. */
const resumeEach = Effect.fnUntraced(function* (
  dids: ReadonlyArray<string>,
): Effect.fn.Return<string[], never, RelayServices> {
  const problems = yield* Effect.forEach(
    dids,
    (did) =>
      Effect.match(resume(did), {
        onSuccess: () => undefined,
        onFailure: ({ message }) => `${did}: ${message}`,
      }),
    { concurrency: AT_ONCE },
  )
  const left = dids.filter((_, index) => problems[index])
  if (left.length > 0)
    yield* Effect.logWarning(
      `${left.length} restored accounts will be checked again. ${problems.find(Boolean)}`,
    )
  return left
})

export const resumeAccounts: Effect.Effect<void, never, RelayServices> = Effect.gen(function* () {
  const extent = yield* readFact('uncheckedAccounts')
  if (!extent) return
  // A DID that is gone stays unchecked, and must not cost a lookup of all the others at every start.
  const isDue = (did: string): Effect.Effect<boolean, never, Accounts> =>
    Accounts.use((accounts) => accounts.find(did)).pipe(
      Effect.match({
        onSuccess: (account) => extent === 'all' || !!account?.state.hasTag('unchecked'),
        onFailure: () => true,
      }),
    )
  let left: string[] = []
  for (
    let page = yield* reposAfter('', PAGE);
    page.length > 0;
    page = yield* reposAfter(page.at(-1)?.did ?? '', PAGE)
  )
    left.push(
      ...(yield* resumeEach(
        yield* Effect.filter(
          page.map(({ did }) => did),
          isDue,
        ),
      )),
    )
  yield* transact(setFact('uncheckedAccounts', 'some'))
  yield* (yield* Crawlers).nudge
  for (let pause = SECOND; left.length > 0; pause = Math.min(2 * pause, LONGEST_PAUSE))
    left = yield* Effect.delay(resumeEach(left), pause)
  yield* transact(deleteFact('uncheckedAccounts'))
  yield* Effect.logInfo('Every restored account has been compared with its DID')
}).pipe(
  Effect.catchCause((cause) =>
    Effect.andThen(
      Effect.logError('Checking the restored accounts failed, and will be tried again', cause),
      Effect.delay(
        Effect.suspend(() => resumeAccounts),
        MINUTE,
      ),
    ),
  ),
)
