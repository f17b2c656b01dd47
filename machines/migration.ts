import { assign, setup } from 'xstate'
import { type CeremonyContext, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { work } from './work.ts'

export interface Destination {
  readonly to: string
  readonly handle?: string
  readonly email?: string
}

/** Where the account's data comes from: the old host, a desktop's folder, or the wallet's backup. */
export type Origin = 'host' | 'folder' | 'backup'

export interface MigrationInput extends Destination {
  readonly origin: Origin
  /** The backup to take, in place of the latest good one. */
  readonly generation?: string
}

/** A PDS, as a wallet reaches it. Only a Holdfast relay has devices and an escrow. */
export interface Host {
  readonly relay: string
  readonly endpoint: string
  readonly kind: 'holdfast' | 'standard'
}

export interface MigrationContext extends CeremonyContext {
  readonly choices: MigrationInput
  readonly origin: Origin
  readonly from?: Host
  readonly target?: Host
  readonly handle?: string
  readonly email?: string
  /** What an abort puts back. */
  readonly wasActive?: boolean
  readonly oldSigningKey?: string
  /** The rotation keys that the old host calls its own. */
  readonly oldHostKeys?: ReadonlyArray<string>
  /** The backup that is carried over. */
  readonly generation?: string
  readonly missingBlobs?: ReadonlyArray<string>
  readonly preferencesRefused?: boolean
  /** What the new host was last given: how many records, and a digest of it all. */
  readonly records?: number
  readonly copied?: string
  /** How often the old account was found to have changed since. */
  readonly rounds?: number
  /** It was asked to stop taking writes, though its answer may have been lost. */
  readonly mayBeFrozen?: boolean
  readonly frozen?: boolean
}

export type MigrationEvent = Told<
  | 'move.checked'
  | 'user.agreed'
  | 'user.declined'
  | 'data.fetched'
  | 'account.opened'
  | 'data.copied'
  | 'change.planned'
  | 'old.frozen'
  | 'old.thawed'
  | 'trees.agreed'
  | 'trees.differed'
  | 'wallet.enrolled'
  | 'change.published'
  | 'account.activated'
  | 'old.restored'
  | 'old.reactivated',
  MigrationContext
>

const abortable = { 'user.declined': 'aborting' } as const

export const migrationMachine = setup({
  types: {
    context: {} as MigrationContext,
    events: {} as MigrationEvent,
    input: {} as MigrationInput,
    // In place of an uncommitted move any other can start. In place of one that is left to a host, one to elsewhere can.
    tags: {} as Need | 'uncommitted' | 'leftToHost',
  },
  actors: {
    checkMove: work,
    fetchData: work,
    openAccount: work,
    copyData: work,
    planChange: work,
    freezeOld: work,
    compareTrees: work,
    enrolWallet: work,
    publishChange: work,
    activateNew: work,
    restoreOld: work,
    reactivateOld: work,
  },
  guards: {
    mayStillChange: ({ context }) => context.origin !== 'backup',
    isFrozen: ({ context }) => context.frozen === true,
  },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'migration',
  description: 'The account moves to another relay or any PDS, with or without the help of its old host.',
  context: ({ input }) => ({ choices: input, origin: input.origin, setback: null }),
  initial: 'checking',
  states: {
    checking: {
      ...step(
        'checkMove',
        'The new host must take the account. If the old one does not answer, a backup is offered.',
      ),
      tags: 'uncommitted',
      on: { 'move.checked': 'confirming', 'user.declined': 'aborted' },
    },
    confirming: {
      ...waiting('needs:agreement', 'The user sees what will move, from where, and how old it is.'),
      tags: ['needs:agreement', 'uncommitted'],
      on: { 'user.agreed': 'fetching', 'user.declined': 'aborted' },
    },
    fetching: {
      ...step('fetchData', 'The data becomes a verified backup in the wallet.'),
      tags: 'uncommitted',
      on: { 'data.fetched': 'opening', 'user.declined': 'aborted' },
    },
    opening: {
      ...step(
        'openAccount',
        'The new host opens an inactive account. If it must, the root first signs in a key to ask with.',
      ),
      on: { ...abortable, 'account.opened': 'copying' },
    },
    copying: {
      ...step('copyData', 'The repo, the blobs that it lacks, and the preferences go to the new host.'),
      on: { ...abortable, 'data.copied': [{ guard: 'isFrozen', target: 'comparing' }, 'planning'] },
    },
    planning: {
      ...step('planChange', 'The change is built from the verified log.'),
      on: { ...abortable, 'change.planned': 'reviewing' },
    },
    reviewing: {
      ...waiting('needs:agreement', 'The user reads the change in plain words.'),
      on: { ...abortable, 'user.agreed': 'enrolling' },
    },
    enrolling: {
      ...step(
        'enrolWallet',
        "A relay learns of the wallet's devices and takes share 2. Otherwise that goes into a file.",
      ),
      on: {
        ...abortable,
        'wallet.enrolled': [{ guard: 'mayStillChange', target: 'freezing' }, 'publishing'],
      },
    },
    freezing: {
      ...step('freezeOld', 'The old account is deactivated, so that it takes no more writes.'),
      entry: assign({ mayBeFrozen: true }),
      on: { ...abortable, 'old.frozen': 'comparing' },
    },
    comparing: {
      ...step('compareTrees', 'It is exported once more. A late write is copied too.'),
      on: { ...abortable, 'trees.agreed': 'publishing', 'trees.differed': 'copying' },
    },
    publishing: {
      ...step('publishChange', 'The root key points the DID to the new host.'),
      on: { ...abortable, 'change.published': 'activating', 'old.thawed': 'freezing' },
    },
    activating: {
      ...step('activateNew', 'The new account is activated, and its repo signed by its new key.'),
      tags: 'leftToHost',
      on: { 'account.activated': 'done' },
    },
    aborting: {
      ...step('restoreOld', "The DID gets the old host's key back, unless it has moved after all."),
      on: { 'old.restored': 'reactivating', 'user.declined': '.running', 'change.published': 'activating' },
    },
    reactivating: {
      ...step('reactivateOld', 'The old account takes writes again, if the move had stopped that.'),
      tags: 'uncommitted',
      on: { 'old.reactivated': 'aborted', 'user.declined': '.running' },
    },
    done: ending('The account lives on the new host.'),
    aborted: ending('The account is where it was.'),
  },
})
