import { assign, setup } from 'xstate'
import { type CeremonyContext, CODE_LIFE, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { work } from './work.ts'

/** The shares themselves are asked for by the steps that use them. */
export interface RecoveryInput {
  readonly identifier?: string
  readonly directory?: string
  readonly relay?: string
  readonly usesEscrow: boolean
}

export interface RecoveryContext extends CeremonyContext {
  readonly choices: RecoveryInput
  readonly did?: string
  readonly directory?: string
  /** Where the relay is dialled, and the URL that it goes by. */
  readonly relay?: string
  readonly endpoint?: string
  readonly releasesAt?: string
  readonly rootKey?: string
}

export type RecoveryEvent = Told<
  | 'identity.found'
  | 'code.mailed'
  | 'code.entered'
  | 'code.refused'
  | 'code.requested'
  | 'hold.found'
  | 'release.ended'
  | 'root.stored'
  | 'device.enrolled'
  | 'others.revoked'
  | 'user.declined',
  RecoveryContext
>

const backingOut = { 'user.declined': 'cancelled' } as const

export const recoveryMachine = setup({
  types: {
    context: {} as RecoveryContext,
    events: {} as RecoveryEvent,
    input: {} as RecoveryInput,
    tags: {} as Need | 'recovered',
  },
  actors: {
    findIdentity: work,
    requestShare: work,
    combineShares: work,
    enrolDevice: work,
    revokeOthers: work,
  },
  delays: { code: CODE_LIFE },
  guards: { usesEscrow: ({ context }) => context.choices.usesEscrow },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'recovery',
  description:
    'From any two shares to the root key on a new device. A change of root follows, unless the user keeps it.',
  context: ({ input }) => ({ choices: input, setback: null }),
  initial: 'finding',
  states: {
    finding: {
      ...step('findIdentity', "The shares at hand are read, and the DID's log is verified."),
      on: { ...backingOut, 'identity.found': [{ guard: 'usesEscrow', target: 'requesting' }, 'combining'] },
    },
    requesting: {
      ...step('requestShare', 'The relay takes the password, and mails a code.'),
      on: { ...backingOut, 'code.mailed': 'awaitingCode' },
    },
    awaitingCode: {
      ...waiting('needs:emailCode', 'The user fetches the code.'),
      after: { code: 'requesting.paused' },
      on: { ...backingOut, 'code.entered': 'combining', 'code.requested': 'requesting' },
    },
    holding: {
      ...waiting('needs:time', "The relay holds the share back, and tells the account's devices."),
      on: { ...backingOut, 'step.retried': 'combining' },
    },
    combining: {
      ...step('combineShares', 'The key counts only if the log names it. It is wrapped and stored.'),
      on: {
        ...backingOut,
        'root.stored': 'enrolling',
        'code.refused': 'awaitingCode',
        'hold.found': 'holding',
        'release.ended': 'requesting.paused',
      },
    },
    enrolling: {
      ...step('enrolDevice', 'The key is back. The relay is told of this device, whenever there is a relay.'),
      tags: 'recovered',
      on: { 'device.enrolled': 'revoking' },
    },
    revoking: {
      ...step('revokeOthers', 'The lost device is revoked.'),
      tags: 'recovered',
      on: { 'others.revoked': 'done' },
    },
    done: { ...ending('This is the only wallet that the relay trusts.'), tags: 'recovered' },
    cancelled: ending('Nothing was stored.'),
  },
})
