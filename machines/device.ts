import { assign, type SnapshotFrom, setup } from 'xstate'
import { MINUTE } from './durations.ts'

export type DeviceRole = 'phone' | 'desktop'

export interface DeviceContext {
  readonly role: DeviceRole
  readonly lastSeenAt: number | null
}

export type DeviceEvent =
  | { type: 'pairing.confirmed'; at: number }
  | { type: 'device.seen'; at: number }
  | { type: 'connection.lost' }
  | { type: 'device.revoked' }

export const deviceMachine = setup({
  types: { context: {} as DeviceContext, events: {} as DeviceEvent, input: {} as { role: DeviceRole } },
  delays: { pairingWindow: 10 * MINUTE, silence: 2 * MINUTE },
  actions: { noteSeen: assign(({ event }) => ('at' in event ? { lastSeenAt: event.at } : {})) },
}).createMachine({
  id: 'device',
  description: 'A phone or desktop, as the relay knows it. Its key counts only where it can be seen.',
  context: ({ input }) => ({ role: input.role, lastSeenAt: null }),
  initial: 'pairing',
  on: { 'device.revoked': '.revoked' },
  states: {
    pairing: {
      description: 'Its key is known, and not trusted yet.',
      after: { pairingWindow: 'revoked' },
      on: { 'pairing.confirmed': { target: 'online', actions: 'noteSeen' } },
    },
    online: {
      description: 'It spoke a moment ago. An open tunnel counts as that, every minute.',
      after: { silence: 'offline' },
      on: {
        'device.seen': { target: 'online', reenter: true, actions: 'noteSeen' },
        'connection.lost': 'offline',
      },
    },
    offline: {
      description: 'Trusted, but not in touch.',
      on: { 'device.seen': { target: 'online', actions: 'noteSeen' } },
    },
    revoked: { description: 'Its key never counts again.', type: 'final' },
  },
})

export type DeviceState = SnapshotFrom<typeof deviceMachine>
