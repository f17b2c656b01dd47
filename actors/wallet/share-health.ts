import { Clock, Effect } from 'effect'
import { parsePhrase } from '../../runtime/input/phrase.ts'
import { isShareOf, numberOf } from '../../runtime/keys/root-key.ts'
import { parseShareFile } from '../../runtime/keys/share-file.ts'
import { attempt, invalid } from '../../runtime/problem.ts'
import { promptStatus } from './account-status.ts'
import { readNote } from './notes.ts'
import type { OwnDid } from './own-did.ts'
import { checkShareFile, stale } from './share-check.ts'
import { unwrapRoot } from './wallet-keys.ts'
import type { InWallet } from './wallet-services.ts'

export interface ShareHealth {
  readonly share: 1 | 2 | 3
  /** `unchecked`: it was placed, and is out of the wallet's sight. */
  readonly health: 'ok' | 'unchecked' | 'missing' | 'damaged' | 'stale' | 'foreign'
  readonly detail: string
}

const faults: Readonly<Record<string, ShareHealth['health']>> = {
  StaleShare: 'stale',
  ForeignShare: 'foreign',
}

/** Checks a share file against the log, and against the root that this wallet holds. */
export const healthOfFile = Effect.fnUntraced(function* (
  { identity, log }: OwnDid,
  share: 1 | 2,
  text: string,
  place: string,
): InWallet<ShareHealth> {
  const [root, now] = [yield* unwrapRoot(identity.rootKey), yield* Clock.currentTimeMillis]
  const checked = attempt(() => {
    const file = parseShareFile(text)
    checkShareFile(file, identity.did, log, now)
    if (numberOf(file.share) !== share)
      throw invalid(`That is share ${numberOf(file.share)}, not share ${share}.`, 'ForeignShare')
    if (!isShareOf(root, file.share))
      throw invalid(`Share ${share} does not fit the root key.`, 'DamagedShare')
  })
  return yield* Effect.match(checked, {
    onSuccess: (): ShareHealth => ({ share, health: 'ok', detail: place }),
    onFailure: ({ code, message }): ShareHealth => ({
      share,
      health: faults[code] ?? 'damaged',
      detail: message,
    }),
  })
})

/** Fails unless the text is the present root's phrase. */
export const checkPhrase = Effect.fnUntraced(function* ({ identity }: OwnDid, text: string): InWallet<void> {
  const readings = yield* attempt(() => parsePhrase(text))
  for (const key of [identity.rootKey, ...((yield* readNote('oldRoots')) ?? [])]) {
    const root = yield* unwrapRoot(key)
    if (!readings.some((share) => isShareOf(root, share))) continue
    if (key === identity.rootKey) return
    return yield* stale('The phrase is')
  }
  return yield* invalid(
    "That phrase is not this root key's: it is from an older set, or is another identity's.",
    'ForeignShare',
  )
})

const healthOfEscrow = Effect.fnUntraced(function* ({ identity }: OwnDid): InWallet<ShareHealth> {
  const status = yield* Effect.result(promptStatus(identity))
  if (status._tag === 'Failure') return { share: 2, health: 'unchecked', detail: status.failure.message }
  return status.success.escrowedSets.includes(identity.rootKey)
    ? { share: 2, health: 'ok', detail: 'in escrow at the relay' }
    : { share: 2, health: 'missing', detail: 'The relay does not have it.' }
})

/** What is known of each share before the user shows any. */
export const knownHealth = Effect.fnUntraced(function* (
  did: OwnDid,
): InWallet<[ShareHealth, ShareHealth, ShareHealth]> {
  const { first, second, third } = (yield* readNote(`placement/${did.identity.rootKey}`)) ?? {}
  const inFile: ShareHealth = second
    ? { share: 2, health: 'unchecked', detail: `saved as ${second}` }
    : { share: 2, health: 'missing', detail: 'This wallet has saved no file of it.' }
  return [
    {
      share: 1,
      health: 'unchecked',
      detail: first ? `saved as ${first}` : 'the file in your password manager',
    },
    did.identity.kind === 'holdfast' ? yield* healthOfEscrow(did) : inFile,
    { share: 3, health: 'unchecked', detail: third ? `on the device ${third}` : 'the phrase' },
  ]
})
