import type { Findings } from '../../machines/identity-watch.ts'
import type { VerifiedLog } from './plc-log.ts'
import { acceptedByRoot, review, seenAfter } from './review.ts'

/** A review for a watcher that has no root key. It gives `seen` back as `known` the next time. */
export function reviewByRoot(
  log: VerifiedLog | undefined,
  { root, known }: { readonly root: string; readonly known: ReadonlyArray<string> },
  now: number,
): { findings: Findings; seen: string[] } {
  const baseline = log ? acceptedByRoot(log, root) : { root, accepted: [] }
  // A new operation by the root is its owner's word that the log is right as it stands.
  const seen = baseline.accepted.some((cid) => !known.includes(cid)) ? [] : known
  return { findings: review(log, { ...baseline, seen }, now), seen: seenAfter(seen, log) }
}
