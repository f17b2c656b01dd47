import { Effect } from 'effect'
import type { Findings } from '../../machines/identity-watch.ts'
import type { Alarm, RepoHostState } from '../../machines/repo-host.ts'
import type { ReleaseNotice } from '../../runtime/api/keys.ts'
import { type PastAlarm, recentAlarms } from '../../runtime/desktop/desktop-rows.ts'
import { formatPairingCode } from '../../runtime/pairing/code.ts'
import type { Problem } from '../../runtime/problem.ts'
import { type PastCommit, recentCommits } from '../../runtime/repo/history.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import type { Progress } from '../../runtime/tunnel/messages.ts'
import type { Transport } from '../../runtime/tunnel/pipe.ts'
import { Desktop, type DesktopServices, DesktopSettings } from './desktop-services.ts'
import { offerFor } from './own-keys.ts'

export type Condition =
  | 'unpaired'
  | 'retired'
  | 'reconnecting'
  | 'standby'
  | 'forgotten'
  | 'importing'
  | 'hosting'
  | 'restoring'
  | 'alarmed'
  | 'adopting'

/** All that a desktop shows of itself. */
export interface Overview {
  readonly state: Condition
  readonly relay: string
  readonly tunnel: Transport | null
  readonly owner: { readonly did: string; readonly handle: string; readonly rootKey: string } | null
  /** `ready` once the relay has the offer. `checkCode` once a wallet has read the code. */
  readonly pairing: {
    readonly uri: string
    readonly ready: boolean
    readonly checkCode: string | null
    readonly handle: string | null
  } | null
  /** The check code of the pairing that made this desktop its owner's. */
  readonly checkCode: string | null
  readonly repo: {
    readonly head: string
    readonly rev: string
    readonly recordBytes: number
    readonly blobBytes: number
  } | null
  readonly progress: Progress | null
  readonly commits: ReadonlyArray<Pick<PastCommit, 'cid' | 'rev' | 'at' | 'summary'>>
  readonly alarm: Alarm | null
  readonly pastAlarms: ReadonlyArray<PastAlarm>
  /** What the watch makes of the DID. `problem` is why it cannot look. */
  readonly identity: Findings & { readonly problem: string | null }
  readonly escrowRelease: ReleaseNotice | null
  readonly movedTo: string | null
  readonly trouble: string | null
}

function conditionOf(state: RepoHostState): Condition {
  if (!state.matches('paired')) return state.matches('retired') ? 'retired' : 'unpaired'
  if (state.matches({ paired: { duty: { alarmed: 'adopting' } } })) return 'adopting'
  if (state.matches({ paired: { duty: 'alarmed' } })) return 'alarmed'
  if (state.matches({ paired: { link: 'reconnecting' } })) return 'reconnecting'
  return (
    (['forgotten', 'importing', 'hosting', 'restoring'] as const).find((duty) =>
      state.matches({ paired: { duty } }),
    ) ?? 'standby'
  )
}

export const overview: Effect.Effect<Overview, Problem, DesktopServices> = Effect.gen(function* () {
  const [{ live, state: current, pairings, watches }, { relay }] = [yield* Desktop, yield* DesktopSettings]
  const state = yield* current
  const { owner, deviceId, alarm } = state.context
  const repo = owner ? yield* findRepo(owner.did) : undefined
  const { checkCode = null, handle = null } = (yield* (yield* pairings).peek(deviceId))?.context.notes ?? {}
  const paired = state.matches('paired')
  const {
    alerts = [],
    notices = [],
    setback = null,
  } = (paired && owner ? yield* (yield* watches).peek(owner.did) : undefined)?.context ?? {}
  return {
    state: conditionOf(state),
    relay: (paired && owner?.address) || relay,
    tunnel: live.tunnel?.transport ?? null,
    owner: owner && { did: owner.did, handle: owner.handle, rootKey: owner.rootKey },
    pairing: paired
      ? null
      : {
          uri: formatPairingCode((yield* offerFor(deviceId)).code),
          ready: live.offered === deviceId,
          checkCode,
          handle,
        },
    checkCode: paired ? checkCode : null,
    repo: repo
      ? { head: repo.head, rev: repo.rev, recordBytes: repo.recordBytes, blobBytes: repo.blobBytes }
      : null,
    progress: state.matches({ paired: { duty: 'importing' } }) ? (live.progress ?? null) : null,
    commits: owner
      ? (yield* recentCommits(owner.did, 10)).map(({ cid, rev, at, summary }) => ({ cid, rev, at, summary }))
      : [],
    alarm,
    pastAlarms: yield* recentAlarms(10),
    identity: { alerts, notices, problem: setback?.message ?? null },
    escrowRelease: paired ? live.release : null,
    movedTo: (paired && live.movedTo) || null,
    trouble: live.trouble ?? (paired ? null : (live.notice ?? null)),
  }
})
