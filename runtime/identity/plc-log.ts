// A did:plc is a chain of operations, each signed by a rotation key of the one before. The chain can be
// cut back: an operation may name an earlier one as its parent, and so nullify all that followed, if its
// key outranks the key of the first operation that it drops, and that one is at most 72 hours old.
//
// The audit log lists every operation, dropped ones too, in order of arrival. Verifying it means replaying
// it under the rule that a directory applies to each newcomer, so both stand on `admit`.
import { Schema } from 'effect'
import { HOUR } from '../../machines/durations.ts'
import { invalid, messageOf, type Problem } from '../problem.ts'
import {
  cidOfOperation,
  dataAfter,
  didOfGenesis,
  type PlcData,
  PlcOperation,
  signerRank,
} from './plc-operation.ts'

export const RECOVERY_WINDOW = 72 * HOUR

const LogEntry = Schema.Struct({
  did: Schema.String,
  operation: PlcOperation,
  cid: Schema.String,
  nullified: Schema.Boolean,
  createdAt: Schema.String,
})
export type LogEntry = typeof LogEntry.Type

export interface VerifiedLog {
  readonly entries: ReadonlyArray<LogEntry>
  /** The CID that the next operation follows. */
  readonly head: string
  /** `null` for a tombstoned DID. */
  readonly data: PlcData | null
}

const refusal = (message: string): Problem => invalid(message, 'InvalidOperation')

function admitGenesis(did: string, operation: PlcOperation): void {
  const data = dataAfter(operation)
  if (!data || operation.prev !== null)
    throw refusal('The first operation must be a genesis, with a null prev.')
  if (signerRank(operation, data.rotationKeys) < 0)
    throw refusal('The sig is not by one of its own rotationKeys.')
  if (didOfGenesis(operation) !== did) throw refusal(`The genesis belongs to ${didOfGenesis(operation)}.`)
}

/** Checks an operation against the standing chain, and gives the entries that it nullifies. */
export function admit(
  did: string,
  chain: ReadonlyArray<LogEntry>,
  operation: PlcOperation,
  at: number,
): ReadonlyArray<LogEntry> {
  const latest = chain.at(-1)
  if (!latest) {
    admitGenesis(did, operation)
    return []
  }
  const parentAt = chain.findIndex(({ cid }) => cid === operation.prev)
  const parent = chain[parentAt]
  if (!parent) throw refusal('The prev is not a standing operation of this DID.')
  const keys = dataAfter(parent.operation)?.rotationKeys
  if (!keys) throw refusal('The prev is a tombstone, which nothing may follow.')
  const rank = signerRank(operation, keys)
  if (rank < 0) throw refusal('The sig is not by a rotation key of the operation before.')

  const dropped = chain.slice(parentAt + 1)
  const [disputed] = dropped
  if (!disputed) return []
  if (rank >= signerRank(disputed.operation, keys)) {
    throw refusal('The sig must be by a higher key than that of the operation which it would nullify.')
  }
  if (at <= Date.parse(latest.createdAt))
    throw refusal('It is dated before an operation that it would nullify.')
  if (at - Date.parse(disputed.createdAt) > RECOVERY_WINDOW) {
    throw refusal('The operation that it would nullify is more than 72 hours old.')
  }
  return dropped
}

// A check, not a decoding: a field that we do not know is still part of what was signed.
const isLog = Schema.is(Schema.NonEmptyArray(LogEntry))

/** Trusts nothing in a directory's answer but its dates. Throws a `Problem` that names the entry at fault. */
export function verifyLog(did: string, log: unknown): VerifiedLog {
  const forged = (why: string): Problem => invalid(`The log of ${did} does not verify. ${why}`, 'InvalidLog')
  if (!isLog(log)) throw forged('It is not a list of operations.')
  let chain: LogEntry[] = []
  for (const [index, entry] of log.entries()) {
    try {
      const at = Date.parse(entry.createdAt)
      if (Number.isNaN(at)) throw refusal('Its createdAt is not a date.')
      if (entry.did !== did) throw refusal(`It is about ${entry.did}.`)
      if (entry.cid !== cidOfOperation(entry.operation))
        throw refusal('Its cid is not that of its operation.')
      const dropped = admit(did, chain, entry.operation, at)
      chain = [...chain.slice(0, chain.length - dropped.length), entry]
    } catch (error) {
      throw forged(`Entry ${index + 1}: ${messageOf(error)}`)
    }
  }
  const standing = new Set(chain)
  const mislabelled = log.findIndex((entry) => entry.nullified === standing.has(entry))
  if (mislabelled >= 0) throw forged(`Entry ${mislabelled + 1}: Its nullified flag is wrong.`)
  const last = chain.at(-1) ?? log[0]
  return { entries: log, head: last.cid, data: dataAfter(last.operation) }
}
