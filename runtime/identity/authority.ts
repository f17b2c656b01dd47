// What a verified log says of who can do what to a DID.
import { type LogEntry, RECOVERY_WINDOW, type VerifiedLog } from './plc-log.ts'
import { dataAfter, type PlcData, signerRank } from './plc-operation.ts'

/** A standing operation, with what the DID said on either side of it. */
export interface Link {
  readonly cid: string
  readonly prev: string | null
  readonly at: number
  readonly before: PlcData | null
  readonly after: PlcData | null
  /** The key that signed it, and that key's place among those that could have. */
  readonly signer: string | undefined
  readonly rank: number
}

const chains = new WeakMap<VerifiedLog, Link[]>()

function linkOf({ cid, operation, createdAt }: LogEntry, parent: LogEntry | undefined): Link {
  const [before, after] = [parent ? dataAfter(parent.operation) : null, dataAfter(operation)]
  const keys = (before ?? after)?.rotationKeys ?? []
  const rank = signerRank(operation, keys)
  return { cid, prev: operation.prev, at: Date.parse(createdAt), before, after, rank, signer: keys[rank] }
}

/** The operations that stand, oldest first. */
export function chainOf(log: VerifiedLog): ReadonlyArray<Link> {
  const standing = log.entries.filter(({ nullified }) => !nullified)
  const chain = chains.get(log) ?? standing.map((entry, index) => linkOf(entry, standing[index - 1]))
  chains.set(log, chain)
  return chain
}

/** Whether a key can drop an operation, and with it all that followed. */
export function canNullify(key: string, { before, rank, at }: Link, now: number): boolean {
  const own = before?.rotationKeys.indexOf(key) ?? -1
  return own >= 0 && own < rank && now - at < RECOVERY_WINDOW
}

/** When a key left the rotation keys, if it was there and is not now. */
export function retiredAt(log: VerifiedLog, key: string): number | undefined {
  if (log.data?.rotationKeys.includes(key)) return undefined
  return chainOf(log).findLast(({ before }) => before?.rotationKeys.includes(key))?.at
}

/** A key that was taken out of the DID still counts while it can undo that. */
export function standingOf(log: VerifiedLog, key: string, now: number): 'counts' | 'retired' | 'foreign' {
  if (log.data?.rotationKeys.includes(key) || chainOf(log).some((link) => canNullify(key, link, now)))
    return 'counts'
  return log.entries.some(({ operation }) => dataAfter(operation)?.rotationKeys.includes(key))
    ? 'retired'
    : 'foreign'
}

export const hostOf = (data: PlcData | null | undefined): string | undefined =>
  data?.services.atproto_pds?.endpoint

export const signingKeyOf = (data: PlcData | null | undefined): string | undefined =>
  data?.verificationMethods.atproto

/** The present signing key, and every one that the log has named since `known`. */
export function signingKeysSince(log: VerifiedLog | undefined, known: string | undefined): string[] {
  const named = (log?.entries ?? []).map(({ operation }) => signingKeyOf(dataAfter(operation)))
  const since = known && named.includes(known) ? named.slice(named.indexOf(known)) : []
  return [...new Set([signingKeyOf(log?.data), ...since])].filter((key) => key !== undefined)
}

/**
 * The rotation keys that belong to the DID's host at the end of `chain`. A log does not label them. A host's key
 * comes in with the move to that host, or later in the last place, with a new signing key or from the top key.
 * A user's own keys come in at the top.
 */
export function hostKeysOf(chain: ReadonlyArray<Link>, root: string): string[] {
  const data = chain.at(-1)?.after
  return (data?.rotationKeys ?? []).filter((key) => {
    const entry = chain.findLast(({ before }) => !before?.rotationKeys.includes(key))
    if (key === root || !entry?.after || hostOf(entry.after) !== hostOf(data)) return false
    const { before, after, rank } = entry
    const moved = before !== null && hostOf(before) !== hostOf(after)
    if (moved && after.rotationKeys[0] !== key) return true
    return after.rotationKeys.at(-1) === key && (rank === 0 || signingKeyOf(before) !== signingKeyOf(after))
  })
}
