// What a wallet remembers besides its keys and its machines. None of it is secret.
import { Effect } from 'effect'
import type { AccountStatus } from '../../runtime/api/provisioning.ts'
import type { PlcUpdate } from '../../runtime/identity/plc-operation.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { Identity } from './identity.ts'
import type { Portrait } from './portrait.ts'
import { WalletStore } from './wallet-services.ts'

/** Where one set's shares went, in words for the user. */
export interface Placement {
  readonly first?: string
  /** Only where no relay holds it. */
  readonly second?: string
  /** Only where a second device holds it. */
  readonly third?: string
}

export interface HeldShare {
  readonly did: string
  readonly directory: string
  readonly shareSet: string
}

export interface Notes {
  readonly identity: Identity | 'transferred'
  /** The operations that the user made or accepted. Only a ceremony writes this. */
  readonly accepted: ReadonlyArray<string>
  readonly seen: ReadonlyArray<string>
  /** Roots that were retired, and are kept for 72 hours. */
  readonly oldRoots: ReadonlyArray<string>
  /** What the relay last said, for when it says nothing. */
  readonly status: AccountStatus
  readonly portrait: Portrait
  /** The desktops' keys, as they came through the pairing's own channel. */
  readonly pairedKeys: ReadonlyArray<string>
  /** The relay's receipts for the devices that were revoked, by their ids. */
  readonly revocations: Readonly<Record<string, string>>
  /** Share 3 of other wallets. */
  readonly heldShares: ReadonlyArray<HeldShare>
  /** An operation that a host has signed, and that may not be in the directory yet. */
  readonly signedByHost: PlcUpdate
  readonly [placement: `placement/${string}`]: Placement
  /** The id of a machine's latest run. */
  readonly [ceremony: `ceremony/${string}`]: string
}

export const readNote = <Name extends keyof Notes>(
  name: Name,
): Effect.Effect<Notes[Name] | undefined, Problem, WalletStore> =>
  Effect.map(
    WalletStore.use((store) => store.read(`note/${name}`)),
    (text) => (text ? JSON.parse(text) : undefined),
  )

export const writeNote = <Name extends keyof Notes>(
  name: Name,
  value: Notes[Name] | undefined,
): Effect.Effect<void, Problem, WalletStore> =>
  WalletStore.use((store) => store.write(`note/${name}`, JSON.stringify(value)))

export const addToNote = (
  name: 'accepted' | 'oldRoots' | 'pairedKeys',
  item: string,
): Effect.Effect<void, Problem, WalletStore> =>
  Effect.flatMap(readNote(name), (items = []) => writeNote(name, [...new Set([...items, item])]))

export const notePlacement = (
  rootKey: string,
  placement: Placement,
): Effect.Effect<void, Problem, WalletStore> =>
  Effect.flatMap(readNote(`placement/${rootKey}`), (known) =>
    writeNote(`placement/${rootKey}`, { ...known, ...placement }),
  )
