import { Clock, Effect } from 'effect'
import { type Stored, transact } from '../store/database.ts'
import { readFact, setFact } from '../store/facts.ts'

/** How a relay's snapshots have gone, by whichever process took them. Times are in milliseconds. */
export interface SnapshotRecord {
  readonly success?: {
    readonly at: number
    readonly id: string
    readonly place: string
    readonly missingBlobs: number
  }
  /** Only if there has been no success since. `count` is how many came in a row. */
  readonly failure?: { readonly at: number; readonly message: string; readonly count: number }
}

export const snapshotRecord: Stored<SnapshotRecord> = Effect.map(readFact('snapshotRecord'), (text = '{}') =>
  JSON.parse(text),
)

const keep = (record: SnapshotRecord): Stored<void> =>
  transact(setFact('snapshotRecord', JSON.stringify(record)))

export const recordSuccess = (success: SnapshotRecord['success']): Stored<void> => keep({ success })

export const recordFailure = (message: string): Stored<void> =>
  Effect.flatMap(Effect.all([snapshotRecord, Clock.currentTimeMillis]), ([{ success, failure }, at]) =>
    keep({ success, failure: { at, message, count: (failure?.count ?? 0) + 1 } }),
  )
