import type { Finding, Findings } from '../../machines/identity-watch.ts'
import { invalid } from '../problem.ts'
import { canNullify, chainOf, type Link } from './authority.ts'
import { describeChanges, weightyChanges } from './changes.ts'
import { RECOVERY_WINDOW, type VerifiedLog } from './plc-log.ts'

/** What a device remembers of a DID. */
export interface Baseline {
  readonly root: string
  /** The last operation that its user made or accepted is the last of these in the log. */
  readonly accepted: ReadonlyArray<string>
  /** Every operation that it has seen. A directory only ever adds to them. */
  readonly seen: ReadonlyArray<string>
}

/** For a device that makes no operations itself: a root's signature is its owner's word, and may name a new root. */
export function acceptedByRoot(log: VerifiedLog, firstRoot: string): Pick<Baseline, 'root' | 'accepted'> {
  let [root, accepted] = [firstRoot, [] as string[]]
  for (const { cid, signer, after } of chainOf(log)) {
    const top = after?.rotationKeys[0]
    if (signer !== root && (top !== root || accepted.length > 0)) continue
    ;[root, accepted] = [top ?? root, [cid]]
  }
  return { root, accepted }
}

/** The standing operations that came after the baseline. */
export function unaccepted(log: VerifiedLog, { accepted }: Pick<Baseline, 'accepted'>): Link[] {
  const later = log.entries.slice(log.entries.findLastIndex(({ cid }) => accepted.includes(cid)) + 1)
  return chainOf(log).filter(({ cid, before }) => before && later.some((entry) => entry.cid === cid))
}

/** A change of handle alone is only a notice, unless it forks the log: that drops operations too. */
export function isAlert(log: VerifiedLog, { cid, prev, before, after }: Link): boolean {
  const forks = log.entries.some((entry) => entry.cid !== cid && entry.operation.prev === prev)
  return forks || !before || weightyChanges(before, after, '').length > 0
}

/** What has happened to a DID since the baseline. With no log, and none seen before, it throws a `Problem`. */
export function review(log: VerifiedLog | undefined, baseline: Baseline, now: number): Findings {
  const { root, seen } = baseline
  const lost = seen.find((cid) => !log?.entries.some((entry) => entry.cid === cid))
  const words = [
    'The directory no longer lists an operation that it once did. It has lost data, or is not telling the truth.',
  ]
  const shrunk: Finding[] = lost
    ? [{ kind: 'shrunk', cid: lost, at: null, changes: words, undoUntil: null }]
    : []
  if (!log && !lost) throw invalid('The directory does not know this identity.', 'NotFound')
  if (!log) return { alerts: shrunk, notices: [] }
  const findingOf = (link: Link): Finding => {
    const changes = describeChanges(link.before, link.after, root)
    return {
      kind: 'changed',
      cid: link.cid,
      at: new Date(link.at).toISOString(),
      changes: changes.length > 0 || !isAlert(log, link) ? changes : ['Later operations are dropped.'],
      undoUntil: canNullify(root, link, now) ? new Date(link.at + RECOVERY_WINDOW).toISOString() : null,
    }
  }
  const news = unaccepted(log, baseline)
  return {
    alerts: [...shrunk, ...news.filter((link) => isAlert(log, link)).map(findingOf)],
    notices: news
      .filter((link) => !isAlert(log, link))
      .map(findingOf)
      .filter(({ changes }) => changes.length > 0),
  }
}

export const seenAfter = (seen: ReadonlyArray<string>, log: VerifiedLog | undefined): string[] => [
  ...new Set([...seen, ...(log?.entries ?? []).map(({ cid }) => cid)]),
]

/** How much of the 72 hours is left, in words. */
export function timeLeft({ undoUntil }: Pick<Finding, 'undoUntil'>, now: number): string {
  const minutes = undoUntil ? Math.floor((Date.parse(undoUntil) - now) / 60_000) : -1
  if (minutes < 0) return 'Your root key cannot undo this.'
  return `You have ${Math.floor(minutes / 60)} h ${minutes % 60} min left to undo this.`
}
