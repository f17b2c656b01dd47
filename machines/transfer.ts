import { assign, setup } from 'xstate'
import { type CeremonyContext, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { MINUTE } from './durations.ts'
import { type Setback, work } from './work.ts'

export interface TransferInput {
  readonly role: 'sender' | 'receiver'
  /** It names the channel at the relay, and protects nothing. */
  readonly code: string
  readonly relay: string
  /** The whole wallet, or share 3 alone. The sender chooses. */
  readonly cargo?: 'wallet' | 'share'
  readonly rootKey?: string
  readonly did?: string
}

export interface TransferContext extends CeremonyContext, TransferInput {
  readonly checkCode?: string
  /** What the receiver calls itself. */
  readonly peerName?: string
  readonly refusal?: Setback
  readonly wrongTries: number
}

export type TransferEvent =
  | Told<
      | 'channel.opened'
      | 'keys.exchanged'
      | 'parcel.sent'
      | 'parcel.stored'
      | 'receipt.sent'
      | 'receipt.verified'
      | 'sender.retired'
      | 'transfer.refused'
      | 'peer.told'
      | 'user.declined',
      TransferContext
    >
  | { readonly type: 'code.typed'; readonly digits: string; readonly facts?: undefined }

const MOST_TRIES = 3

const refusable = { 'transfer.refused': '#transfer.refusing', 'user.declined': '#transfer.refusing' } as const

export const transferMachine = setup({
  types: {
    context: {} as TransferContext,
    events: {} as TransferEvent,
    input: {} as TransferInput,
    tags: {} as Need,
  },
  actors: {
    openChannel: work,
    exchangeKeys: work,
    sendParcel: work,
    storeParcel: work,
    sendReceipt: work,
    verifyReceipt: work,
    retireSender: work,
    tellPeer: work,
  },
  delays: { window: 10 * MINUTE },
  guards: {
    sends: ({ context }) => context.role === 'sender',
    sameCode: ({ context, event }) =>
      'digits' in event && event.digits === context.checkCode?.replace(' ', ''),
    lastTry: ({ context }) => context.wrongTries + 1 >= MOST_TRIES,
  },
  actions: {
    note: assign(({ event }) => ({ setback: null, ...event.facts })),
    countMiss: assign({ wrongTries: ({ context }) => context.wrongTries + 1 }),
  },
}).createMachine({
  id: 'transfer',
  description:
    'A wallet, or its share 3, goes to another device through a relay that can read none of it. Both devices run this.',
  context: ({ input }) => ({ ...input, wrongTries: 0, setback: null }),
  initial: 'opening',
  states: {
    opening: {
      ...step('openChannel', "A key for this transfer is made and wrapped. The receiver's code then works."),
      on: { ...refusable, 'channel.opened': 'exchanging' },
    },
    exchanging: {
      ...step(
        'exchangeKeys',
        "The receiver commits to its key before it sees the sender's, so a relay gets one blind guess.",
      ),
      after: { window: 'refusing' },
      on: { ...refusable, 'keys.exchanged': [{ guard: 'sends', target: 'comparing' }, 'receiving'] },
    },
    comparing: {
      ...waiting('needs:typing', 'On the sender, the user types the six digits that the receiver shows.'),
      after: { window: 'refusing' },
      on: {
        ...refusable,
        'code.typed': [
          { guard: 'sameCode', target: 'sending' },
          { guard: 'lastTry', target: 'refusing', actions: 'countMiss' },
          { actions: 'countMiss' },
        ],
      },
    },
    sending: {
      ...step('sendParcel', 'The sender seals the parcel.'),
      on: { ...refusable, 'parcel.sent': 'awaitingReceipt' },
    },
    receiving: {
      ...step('storeParcel', 'The receiver checks the parcel against the log, and stores it wrapped.'),
      on: { ...refusable, 'parcel.stored': 'proving' },
    },
    proving: {
      ...step('sendReceipt', 'It reads all of that back, enrols itself, and signs a receipt.'),
      on: { ...refusable, 'receipt.sent': 'done' },
    },
    awaitingReceipt: {
      ...step('verifyReceipt', 'The sender gives nothing up until it has that.'),
      on: { ...refusable, 'receipt.verified': 'retiring' },
    },
    retiring: {
      ...step('retireSender', 'A wallet that has moved revokes its device and forgets the root key.'),
      on: { 'sender.retired': 'done', 'transfer.refused': 'refusing' },
    },
    refusing: {
      ...step('tellPeer', 'The other device is told, if it can be.'),
      on: { 'peer.told': 'refused', 'user.declined': '.running' },
    },
    done: ending('The receiver holds it.'),
    refused: ending('The sender keeps all that it had.'),
  },
})
