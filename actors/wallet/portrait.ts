import { Effect } from 'effect'
import { chainOf, hostKeysOf, hostOf, signingKeyOf } from '../../runtime/identity/authority.ts'
import { describeChanges } from '../../runtime/identity/changes.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import type { Problem } from '../../runtime/problem.ts'
import { readNote, writeNote } from './notes.ts'
import { ownDid } from './own-did.ts'
import type { WalletServices } from './wallet-services.ts'

type Holder = 'you' | 'host' | 'other'

/** What the DID says, and how it came to. */
export interface Portrait {
  readonly handle: string | undefined
  readonly endpoint: string | undefined
  readonly signingKey: string | undefined
  /** In order of power. */
  readonly keys: ReadonlyArray<{ readonly key: string; readonly holder: Holder }>
  /** Newest first. */
  readonly history: ReadonlyArray<{
    readonly cid: string
    readonly at: number
    readonly by: Holder
    readonly changes: ReadonlyArray<string>
  }>
}

/** From the directory, and from memory while that cannot be reached. */
export const portrait: Effect.Effect<Portrait | undefined, Problem, WalletServices> = Effect.gen(
  function* () {
    const did = yield* Effect.orElseSucceed(ownDid, () => undefined)
    if (!did) return yield* readNote('portrait')
    const {
      log,
      identity: { rootKey },
      baseline,
    } = did
    const [chain, theirs] = [chainOf(log), hostKeysOf(chainOf(log), rootKey)]
    const holderOf = (key: string): Holder =>
      key === rootKey ? 'you' : theirs.includes(key) ? 'host' : 'other'
    const found: Portrait = {
      handle: log.data ? claimedHandle(log.data) : undefined,
      endpoint: hostOf(log.data),
      signingKey: signingKeyOf(log.data),
      keys: (log.data?.rotationKeys ?? []).map((key) => ({ key, holder: holderOf(key) })),
      history: chain.toReversed().map(({ cid, at, before, after, signer }) => {
        const changes = describeChanges(before, after, rootKey)
        return {
          cid,
          at,
          by: baseline.accepted.includes(cid) ? 'you' : holderOf(signer ?? ''),
          changes:
            changes.length > 0 ? changes : ['It is confirmed as it stood, and any change since is undone.'],
        }
      }),
    }
    return yield* Effect.as(writeNote('portrait', found), found)
  },
)
