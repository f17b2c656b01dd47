import { assign, type SnapshotFrom, setup } from 'xstate'
import { MINUTE } from './durations.ts'
import { work } from './work.ts'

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
  | { type: 'duty.released' }

export const deviceMachine = setup({
  types: { context: {} as DeviceContext, events: {} as DeviceEvent, input: {} as { role: DeviceRole } },
  actors: { releaseDuty: work },
  delays: { pairingWindow: 10 * MINUTE, silence: 2 * MINUTE },
  actions: { noteSeen: assign(({ event }) => ('at' in event ? { lastSeenAt: event.at } : {})) },
}).createMachine({
  id: 'device',
  description: 'A phone or desktop, as the relay knows it. Its key counts only where it can be seen.',
  context: ({ input }) => ({ role: input.role, lastSeenAt: null }),
  initial: 'pairing',
  on: { 'device.revoked': '.revoking' },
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
    revoking: {
      description: 'Its key has stopped counting. If it holds the repo, the relay takes that back.',
      invoke: { src: 'releaseDuty' },
      on: { 'duty.released': 'revoked' },
    },
    revoked: { description: 'Its key never counts again.', type: 'final' },
  },
})

export type DeviceState = SnapshotFrom<typeof deviceMachine>

export const isRevoked = (state: DeviceState): boolean =>
  state.matches('revoking') || state.matches('revoked')
