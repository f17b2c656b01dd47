import { assign, setup } from 'xstate'
import { type CeremonyContext, CODE_LIFE, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import type { Destination } from './migration.ts'
import { work } from './work.ts'

export interface AdoptionInput {
  /** The PDS that hosts the account. */
  readonly host: string
  readonly directory: string
  readonly identifier: string
  /** Where it will move afterwards, which is checked before anything changes. */
  readonly destination?: Destination
}

export interface AdoptionContext extends CeremonyContext {
  readonly choices: AdoptionInput
  readonly did?: string
  readonly handle?: string
  readonly rootKey?: string
}

export type AdoptionEvent = Told<
  | 'account.found'
  | 'root.saved'
  | 'share.saved'
  | 'phrase.confirmed'
  | 'code.mailed'
  | 'code.entered'
  | 'code.refused'
  | 'code.requested'
  | 'root.installed'
  | 'wallet.settled'
  | 'user.declined',
  AdoptionContext
>

const backingOut = { 'user.declined': 'cancelled' } as const

export const adoptionMachine = setup({
  types: {
    context: {} as AdoptionContext,
    events: {} as AdoptionEvent,
    input: {} as AdoptionInput,
    tags: {} as Need,
  },
  actors: {
    findAccount: work,
    saveRoot: work,
    saveCloudShare: work,
    mailCode: work,
    installRoot: work,
    settleIn: work,
  },
  delays: { code: CODE_LIFE },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'adoption',
  description:
    'A root key goes on top of an account that exists, on any PDS. An import is this, and then a migration.',
  context: ({ input }) => ({ choices: input, setback: null }),
  initial: 'checking',
  states: {
    checking: {
      ...step('findAccount', 'The wallet signs in, and checks the DID and any destination.'),
      on: { ...backingOut, 'account.found': 'savingRoot' },
    },
    savingRoot: {
      ...step('saveRoot', 'The root key is made, wrapped and stored.'),
      on: { ...backingOut, 'root.saved': 'savingShare' },
    },
    savingShare: {
      ...step('saveCloudShare', 'Share 1 goes into a file.'),
      on: { ...backingOut, 'share.saved': 'confirmingPhrase' },
    },
    confirmingPhrase: {
      ...waiting('needs:phrase', 'The user writes share 3 down. With share 1 that is enough to recover.'),
      on: { ...backingOut, 'phrase.confirmed': 'mailing' },
    },
    mailing: {
      ...step('mailCode', 'The host mails the code for a change of the DID.'),
      on: { ...backingOut, 'code.mailed': 'awaitingCode' },
    },
    awaitingCode: {
      ...waiting('needs:emailCode', 'The user fetches the code.'),
      after: { code: 'mailing.paused' },
      on: { ...backingOut, 'code.entered': 'installing', 'code.requested': 'mailing' },
    },
    installing: {
      ...step(
        'installRoot',
        'The host signs the root in. The wallet publishes that if it says nothing else.',
      ),
      on: { 'root.installed': 'settling', 'code.refused': 'awaitingCode' },
    },
    settling: {
      ...step('settleIn', 'If the account stays, this device is enrolled and share 2 is placed.'),
      on: { 'wallet.settled': 'done' },
    },
    done: ending('The root is on top. For 72 hours, a key that was above the signer could still undo that.'),
    cancelled: ending('The DID is as it was.'),
  },
})
