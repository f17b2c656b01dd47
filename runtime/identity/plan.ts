import { invalid } from '../problem.ts'
import { canNullify, chainOf, type Link } from './authority.ts'
import { describeChanges } from './changes.ts'
import type { VerifiedLog } from './plc-log.ts'
import type { PlcData } from './plc-operation.ts'
import { type Baseline, isAlert, review, unaccepted } from './review.ts'

/** What the user means to do to a DID. */
export interface Intent {
  /** From what the DID says by the user's lights, and the chain up to there. `null` is a tombstone. */
  change(data: PlcData, chain: ReadonlyArray<Link>): PlcData | null
  /** An operation to nullify. */
  readonly undo?: string
  /** Forks before every operation that the root could still nullify, and says again what they said. */
  readonly forksEarliest?: boolean
}

export interface Plan {
  readonly prev: string
  readonly data: PlcData | null
  /** In plain words. If there is none, the DID is as meant already. */
  readonly changes: ReadonlyArray<string>
}

/** The operations that a wallet stands on: those before the first alert. */
export function trustedChain(log: VerifiedLog, baseline: Pick<Baseline, 'accepted'>, undo?: string): Link[] {
  const alert = unaccepted(log, baseline).find((link) => isAlert(log, link))
  const chain = chainOf(log)
  const end = chain.findIndex(({ cid, before }) => before && (cid === undo || cid === alert?.cid))
  return chain.slice(0, end < 0 ? undefined : end)
}

/** The operation that carries out an intent. Throws a `Problem` if the root key cannot make it. */
export function plan(log: VerifiedLog, baseline: Baseline, intent: Intent, now: number): Plan {
  const { root } = baseline
  const lost = review(log, baseline, now).alerts.find(({ kind }) => kind === 'shrunk')
  const orAccept = (cid: string): string => `If you agree with it, run "holdfast wallet accept ${cid}".`
  if (lost) throw invalid(`${lost.changes[0]} Nothing was signed. ${orAccept(lost.cid)}`, 'LogShrank')
  const [chain, trusted] = [chainOf(log), trustedChain(log, baseline, intent.undo)]
  const [base, disputed] = [trusted.at(-1)?.after, chain[trusted.length]]
  if (!base) throw invalid('This identity has been ended by a tombstone.', 'Tombstoned')
  if (disputed ? !canNullify(root, disputed, now) : !base.rotationKeys.includes(root)) {
    const why = disputed
      ? `undo the operation ${disputed.cid}: that is over 72 hours old, or was signed by a key that is no lower. ${orAccept(disputed.cid)}`
      : 'change this identity, which no longer names it.'
    throw invalid(`This wallet's root key cannot ${why}`, 'CannotUndo')
  }
  const data = intent.change(base, trusted)
  const undone = chain
    .slice(trusted.length)
    .map(({ cid, before, after }) => `Undone: ${describeChanges(before, after, root).join(' ') || cid}`)
  // A minute to spare, so that the window does not close between here and the directory.
  const earliest = intent.forksEarliest
    ? trusted.find((link) => canNullify(root, link, now + 60_000))
    : undefined
  return {
    prev: (earliest ?? disputed)?.prev ?? log.head,
    data,
    changes: [...undone, ...describeChanges(base, data, root)],
  }
}
