import type { Settings } from '../../runtime/relay-settings.ts'
import type { SnapshotRecord } from '../../runtime/snapshot/record.ts'

export interface Finding {
  /** Only `fail` makes the command fail. `skipped` is for a check that another failure has made impossible. */
  readonly status: 'ok' | 'warn' | 'fail' | 'skipped'
  readonly message: string
  readonly fix?: string
}

export const ok = (message: string): Finding => ({ status: 'ok', message })
export const warn = (message: string, fix: string): Finding => ({ status: 'warn', message, fix })
export const fail = (message: string, fix: string): Finding => ({ status: 'fail', message, fix })
export const skipped = (message: string): Finding => ({ status: 'skipped', message })

/** The relay, as its settings and its data describe it. */
export interface Patient {
  readonly settings: Settings
  readonly folder: string
  /** Where it listens, on this machine. */
  readonly localAddress: string
  /** The key that tells it from any other relay, unless the master key cannot be read. */
  readonly tunnelKey: string | undefined
  /** A few of its accounts. */
  readonly accounts: ReadonlyArray<{ readonly did: string; readonly handle: string }>
  readonly snapshots: SnapshotRecord
  /** Why its key or its database cannot be read. */
  readonly trouble: string | undefined
  /** How long to wait for each answer, in milliseconds. */
  readonly patience: number
}
