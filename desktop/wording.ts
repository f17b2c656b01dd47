import type { Condition, Overview } from '../actors/desktop/overview.ts'
import type { Alarm } from '../machines/repo-host.ts'
import { describeRelease } from '../runtime/api/keys.ts'
import { timeLeft } from '../runtime/identity/review.ts'

const headlines: Readonly<Record<Condition, (handle: string) => string>> = {
  unpaired: () => 'Not paired yet',
  retired: (handle) => `Removed from ${handle}. Its files are kept, and it can be paired again`,
  reconnecting: () => 'Connecting to the relay',
  standby: (handle) => `Paired with ${handle}, and waiting to be promoted`,
  forgotten: (handle) =>
    `The relay has lost commits of ${handle} that this desktop has. Run "holdfast wallet promote" for it again before you post`,
  importing: (handle) => `Copying the repo of ${handle}`,
  hosting: (handle) => `Hosting the repo of ${handle}`,
  restoring: () => 'Sending the relay commits and blobs that it has lost',
  alarmed: () => 'The relay has changes that this desktop did not make',
  adopting: () => "Taking the relay's repo",
}

export const headlineOf = ({ state, owner }: Overview): string => headlines[state](owner?.handle ?? '')

export const alarmReasons: Readonly<Record<Alarm['reason'], string>> = {
  behind:
    "The relay has later commits that this desktop did not build. That is to be expected if this desktop's disk was restored. If it was not, the relay forged them.",
  diverged:
    "The relay's repo has gone another way than this desktop's. Either both were restored, or the relay forged a commit.",
  unsigned: "The relay offered a commit that the account's key did not sign. Do not trust this relay.",
}

/** What adopting would change, a line each. */
export function differenceLines({ missed }: Alarm): string[] {
  if (!missed) return []
  const { created, updated, deleted, examples } = missed
  const more = created + updated + deleted - examples.length
  return [
    `Records: ${created} created, ${updated} updated, ${deleted} deleted.`,
    ...examples,
    ...(more > 0 ? [`and ${more} more`] : []),
  ]
}

/** What the owner must hear of their identity, a paragraph each. */
export function identityWarnings({ identity, escrowRelease, movedTo }: Overview, now: number): string[] {
  const alerts = identity.alerts.map((alert) => {
    const { kind, cid, changes, undoUntil } = alert
    if (kind === 'shrunk')
      return `${changes.join(' ')} If the log is right as it stands, run "holdfast wallet accept ${cid}".`
    const remedy = undoUntil ? ` Run "holdfast wallet undo ${cid}" before ${undoUntil}.` : ''
    return `Your identity was changed without your root key. ${changes.join(' ')} ${timeLeft(alert, now)}${remedy}`
  })
  return [
    ...alerts,
    ...(escrowRelease ? [describeRelease(escrowRelease)] : []),
    ...(movedTo
      ? [
          `The account has moved to ${movedTo}, which does not answer as a Holdfast relay. The files here are kept.`,
        ]
      : []),
  ]
}

export const identityNotices = ({ identity }: Overview): string[] =>
  identity.notices.map(({ at, changes }) => `Notice, ${at}: ${changes.join(' ')}`)
