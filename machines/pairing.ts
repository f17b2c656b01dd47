import { assign, type SnapshotFrom, setup } from 'xstate'
import { DAY, MINUTE } from './durations.ts'
import { type Setback, work } from './work.ts'

export type PairingRole = 'desktop' | 'wallet' | 'broker'

/** What one role has learned. It is all public, or sealed for another role. */
export type PairingNotes = Readonly<Record<string, string>>

export interface PairingContext {
  readonly role: PairingRole
  readonly notes: PairingNotes
  readonly wrongTries: number
  readonly setback: Setback | null
}

export type PairingEvent =
  | { type: 'code.claimed'; notes: PairingNotes }
  | { type: 'code.missed' }
  | { type: 'keys.exchanged'; notes: PairingNotes }
  | { type: 'user.confirmed'; notes: PairingNotes }
  | { type: 'device.enrolled' }
  | { type: 'pairing.refused'; setback: Setback }

const MOST_TRIES = 3

const guessed: Setback = {
  code: 'PairingRefused',
  message: 'A wrong pairing code was tried three times, so this one no longer counts.',
}

export const pairingMachine = setup({
  types: {
    context: {} as PairingContext,
    events: {} as PairingEvent,
    input: {} as { role: PairingRole; notes: PairingNotes },
  },
  // Each role binds these to its own part in the step.
  actors: { exchangeKeys: work, awaitUser: work, enrol: work },
  delays: { window: 10 * MINUTE, memory: DAY },
  guards: {
    brokerUnclaimed: ({ context }) => context.role === 'broker' && !context.notes.claim,
    lastTry: ({ context }) => context.role === 'broker' && context.wrongTries + 1 >= MOST_TRIES,
    isBroker: ({ context }) => context.role === 'broker',
    mayExchange: ({ context }) => context.role !== 'broker' || Boolean(context.notes.claim),
  },
  actions: {
    note: assign(({ context, event }) =>
      'notes' in event ? { notes: { ...context.notes, ...event.notes } } : {},
    ),
    noteSetback: assign(({ event }) => ({ setback: 'setback' in event ? event.setback : guessed })),
  },
}).createMachine({
  id: 'pairing',
  description:
    'A wallet and a desktop come to trust each other. Each runs this, and so does the relay that carries their sealed messages.',
  context: ({ input }) => ({ ...input, wrongTries: 0, setback: null }),
  initial: 'open',
  states: {
    open: {
      description: 'The code counts for ten minutes, and once.',
      initial: 'offered',
      after: { window: 'expired' },
      on: { 'pairing.refused': { target: 'refused', actions: 'noteSetback' } },
      states: {
        offered: {
          description:
            'The desktop shows its code. A wallet that has read it can seal a message that only the desktop opens.',
          invoke: { src: 'exchangeKeys' },
          on: {
            'code.claimed': { guard: 'brokerUnclaimed', actions: 'note' },
            'code.missed': [
              { guard: 'lastTry', target: '#pairing.refused', actions: 'noteSetback' },
              { guard: 'isBroker', actions: assign({ wrongTries: ({ context }) => context.wrongTries + 1 }) },
            ],
            'keys.exchanged': { guard: 'mayExchange', target: 'keysExchanged', actions: 'note' },
          },
        },
        keysExchanged: {
          description: 'Both ends show the same check code. The user decides, in the wallet.',
          invoke: { src: 'awaitUser' },
          on: { 'user.confirmed': { target: '#pairing.enrolling', actions: 'note' } },
        },
      },
    },
    enrolling: {
      description: "The relay takes the desktop's key, on the root key's word.",
      invoke: { src: 'enrol' },
      on: {
        'device.enrolled': 'confirmed',
        'pairing.refused': { target: 'refused', actions: 'noteSetback' },
      },
    },
    confirmed: { description: 'The desktop is a device of the account.', after: { memory: 'forgotten' } },
    expired: { description: 'Nobody confirmed in time.', after: { memory: 'forgotten' } },
    refused: {
      description: 'The user said no, or something was tampered with.',
      after: { memory: 'forgotten' },
    },
    forgotten: { description: 'Every side has had time to learn the outcome.', type: 'final' },
  },
})

export type PairingState = SnapshotFrom<typeof pairingMachine>

export const isOver = (state: PairingState): boolean => !state.matches('open') && !state.matches('enrolling')
