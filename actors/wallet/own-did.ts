// The wallet's only way to read and change its DID.
import { Clock, Effect } from 'effect'
import type { Review } from '../../machines/ceremony.ts'
import { chainOf, type Link, retiredAt } from '../../runtime/identity/authority.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { type Intent, type Plan, plan, trustedChain } from '../../runtime/identity/plan.ts'
import { RECOVERY_WINDOW, type VerifiedLog } from '../../runtime/identity/plc-log.ts'
import {
  cidOfOperation,
  type PlcData,
  signOperation,
  signUpdate,
} from '../../runtime/identity/plc-operation.ts'
import { type Baseline, seenAfter } from '../../runtime/identity/review.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { heldIdentity, hold, type Identity } from './identity.ts'
import { addToNote, readNote, writeNote } from './notes.ts'
import { forgetRoot, holdsRoot, signerOfRoot } from './wallet-keys.ts'
import type { InWallet, WalletServices } from './wallet-services.ts'

export interface Reading {
  readonly identity: Identity
  readonly baseline: Baseline
  readonly log: VerifiedLog | undefined
}

/** A change of root that reached the directory counts, whether or not its ceremony lived to hear that. */
const followRoot = Effect.fnUntraced(function* (
  identity: Identity,
  log: VerifiedLog,
  accepted: ReadonlyArray<string>,
): InWallet<Identity> {
  const now = yield* Clock.currentTimeMillis
  const old = (yield* readNote('oldRoots')) ?? []
  const spent = old.filter(
    (key) => key !== identity.rootKey && now - (retiredAt(log, key) ?? now) > RECOVERY_WINDOW,
  )
  for (const key of spent) yield* forgetRoot(key)
  if (spent.length > 0)
    yield* writeNote(
      'oldRoots',
      old.filter((key) => !spent.includes(key)),
    )

  const rootKey = chainOf(log).findLast(({ cid }) => accepted.includes(cid))?.after?.rotationKeys[0]
  if (!rootKey || rootKey === identity.rootKey || !(yield* holdsRoot(rootKey))) return identity
  yield* addToNote('oldRoots', identity.rootKey)
  return yield* Effect.as(hold({ ...identity, rootKey, finished: true }), {
    ...identity,
    rootKey,
    finished: true,
  })
})

export const readLog: Effect.Effect<Reading, Problem, WalletServices> = Effect.gen(function* () {
  // Another process may be publishing. In this order, its operation is neither missed nor taken for a stranger's.
  const [known, seen = []] = [yield* heldIdentity, yield* readNote('seen')]
  const log = yield* directoryAt(known.directory).log(known.did)
  const accepted = (yield* readNote('accepted')) ?? []
  if (seenAfter(seen, log).length > seen.length) yield* writeNote('seen', seenAfter(seen, log))
  const identity = log ? yield* followRoot(known, log, accepted) : known
  return { identity, log, baseline: { root: identity.rootKey, accepted, seen } }
})

export interface OwnDid extends Reading {
  readonly log: VerifiedLog
  /** Up to the first alert, and what the DID says there. */
  readonly chain: ReadonlyArray<Link>
  readonly data: PlcData | null
}

export const ownDid: Effect.Effect<OwnDid, Problem, WalletServices> = Effect.flatMap(
  readLog,
  ({ log, ...reading }) => {
    if (!log)
      return invalid(
        `The directory ${reading.identity.directory} does not know ${reading.identity.did}.`,
        'LogShrank',
      )
    const chain = trustedChain(log, reading.baseline)
    return Effect.succeed({ ...reading, log, chain, data: chain.at(-1)?.after ?? null })
  },
)

export const planOf = ({ log, baseline }: OwnDid, intent: Intent): Effect.Effect<Plan, Problem> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) => attempt(() => plan(log, baseline, intent, now)))

export const reviewOf = (
  { changes }: Plan,
  question: string,
  ...warnings: ReadonlyArray<string>
): Review => ({ lines: [...changes, ...warnings], question })

/** Makes the DID say what is meant, unless it does. It is planned anew from the log, so it can be run again. */
export const publish = Effect.fnUntraced(function* (
  intentOf: (did: OwnDid) => Intent,
  evenIfSame = false,
): InWallet<void> {
  // Unwrapped first, so that the log does not age while the user finds their passphrase.
  yield* signerOfRoot((yield* heldIdentity).rootKey)
  const did = yield* ownDid
  const { prev, data, changes } = yield* planOf(did, intentOf(did))
  if (changes.length === 0 && !evenIfSame) return
  const root = yield* signerOfRoot(did.identity.rootKey)
  const operation = data
    ? yield* signUpdate(data, prev, root)
    : yield* signOperation({ type: 'plc_tombstone' as const, prev }, root)
  yield* addToNote('accepted', cidOfOperation(operation))
  yield* directoryAt(did.identity.directory).submit(did.identity.did, operation)
  yield* readLog
})
