import { assign, setup } from 'xstate'
import type { RelayKeys } from './account.ts'
import { type CeremonyContext, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { work } from './work.ts'

export type KeyChangeKind =
  | 'rotate'
  | 'revoke'
  | 'lock'
  | 'unlock'
  | 'desktopSigner'
  | 'relaySigner'
  | 'handle'
  | 'accept'
  | 'tombstone'

export interface KeyChangeInput {
  readonly kind: KeyChangeKind
  /** The handle to take, or the operation to accept. */
  readonly subject?: string
}

export interface KeyChangeContext extends CeremonyContext, KeyChangeInput {
  /** The keys that the DID is to name. */
  readonly keys?: RelayKeys
  readonly relayTold?: boolean
}

export type KeyChangeEvent = Told<
  | 'change.planned'
  | 'change.needless'
  | 'keys.outdated'
  | 'user.agreed'
  | 'user.declined'
  | 'relay.tried'
  | 'change.published',
  KeyChangeContext
>

export const keyChangeMachine = setup({
  types: {
    context: {} as KeyChangeContext,
    events: {} as KeyChangeEvent,
    input: {} as KeyChangeInput,
    tags: {} as Need,
  },
  actors: { planChange: work, stopRelay: work, publishChange: work, informRelay: work },
  guards: { revokes: ({ context }) => context.kind === 'revoke' },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'keyChange',
  description:
    'One change of the DID by the root key: new relay keys, none, a lock, or the desktop as signer.',
  context: ({ input }) => ({ ...input, setback: null }),
  initial: 'planning',
  states: {
    planning: {
      ...step('planChange', 'The change is built from the verified log, with any new keys from the relay.'),
      on: { 'change.planned': 'reviewing', 'change.needless': 'informing', 'user.declined': 'cancelled' },
    },
    reviewing: {
      ...waiting('needs:agreement', 'The user reads the change in plain words.'),
      on: {
        'user.agreed': [{ guard: 'revokes', target: 'stopping' }, 'publishing'],
        'user.declined': 'cancelled',
      },
    },
    stopping: {
      ...step('stopRelay', 'The relay is told to stop signing. It need not agree, or answer.'),
      on: { 'relay.tried': 'publishing' },
    },
    publishing: {
      ...step(
        'publishChange',
        'The wallet signs, and goes to the directory itself. Until then the old key goes on.',
      ),
      on: { 'change.published': 'informing', 'keys.outdated': 'planning.paused' },
    },
    informing: {
      ...step(
        'informRelay',
        'The relay is asked to read the DID. If it does not hear, it does so before a write.',
      ),
      on: { 'relay.tried': 'done' },
    },
    done: ending('The DID says what the user meant.'),
    cancelled: ending('Nothing was signed.'),
  },
})
