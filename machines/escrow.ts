import { assign, type SnapshotFrom, setup } from 'xstate'
import { DAY, MINUTE } from './durations.ts'

/** Who is asking for the share. Only a request signed by this key goes on with it. */
export interface Requester {
  readonly deviceKey: string
  readonly deviceName: string
}

export interface EscrowContext {
  readonly requester: Requester | null
  readonly wrongTries: number
  /** When the code was given, and how long the share is held back from then. */
  readonly heldAt: number | null
  readonly hold: number
}

export type EscrowEvent =
  | { type: 'release.requested'; requester: Requester }
  | { type: 'code.missed' }
  | { type: 'code.accepted'; at: number; hold: number }
  | { type: 'release.cancelled' }
  | { type: 'root.proved' }

const MOST_TRIES = 3

const requested = {
  target: 'awaitingCode',
  reenter: true,
  actions: 'noteRequester',
} as const

export const escrowMachine = setup({
  types: { context: {} as EscrowContext, events: {} as EscrowEvent },
  delays: { code: 15 * MINUTE, hold: ({ context }) => context.hold, collection: 7 * DAY },
  guards: { lastTry: ({ context }) => context.wrongTries + 1 >= MOST_TRIES },
  actions: {
    noteRequester: assign(({ event }) =>
      'requester' in event ? { requester: event.requester, wrongTries: 0, heldAt: null } : {},
    ),
  },
}).createMachine({
  id: 'escrow',
  description: "Share 2 of an account's root key, which the relay gives back slowly and loudly.",
  context: { requester: null, wrongTries: 0, heldAt: null, hold: 0 },
  initial: 'sealed',
  states: {
    sealed: {
      description: 'Nobody gets it. The password is enough only to have a code mailed.',
      entry: assign({ requester: null, wrongTries: 0, heldAt: null, hold: 0 }),
      on: { 'release.requested': requested },
    },
    awaitingCode: {
      description: 'A code has been mailed. It can be tried three times.',
      after: { code: 'sealed' },
      on: {
        'release.requested': requested,
        'release.cancelled': 'sealed',
        'code.missed': [
          { guard: 'lastTry', target: 'sealed' },
          { actions: assign({ wrongTries: ({ context }) => context.wrongTries + 1 }) },
        ],
        'code.accepted': {
          target: 'holding',
          actions: assign(({ event }) => ({ heldAt: event.at, hold: event.hold })),
        },
      },
    },
    holding: {
      description: 'Every device is told. The owner has time to notice a thief.',
      after: { hold: 'released' },
      on: { 'release.cancelled': 'sealed' },
    },
    released: {
      description: 'The device that asked can collect it, until it has proved the root key.',
      after: { collection: 'sealed' },
      on: { 'release.requested': requested, 'release.cancelled': 'sealed', 'root.proved': 'sealed' },
    },
  },
})

export type EscrowState = SnapshotFrom<typeof escrowMachine>
