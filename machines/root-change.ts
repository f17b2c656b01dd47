import { assign, setup } from 'xstate'
import { type CeremonyContext, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { work } from './work.ts'

export interface RootChangeContext extends CeremonyContext {
  /** The new root's public key, which is the handle to its wrapped seed and shares. */
  readonly rootKey?: string
}

export type RootChangeEvent = Told<
  | 'root.saved'
  | 'share.saved'
  | 'share.placed'
  | 'phrase.confirmed'
  | 'change.planned'
  | 'user.agreed'
  | 'user.declined'
  | 'change.published',
  RootChangeContext
>

export const rootChangeMachine = setup({
  types: { context: {} as RootChangeContext, events: {} as RootChangeEvent, tags: {} as Need },
  actors: {
    saveRoot: work,
    saveCloudShare: work,
    placeSecondShare: work,
    planChange: work,
    publishChange: work,
  },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'rootChange',
  description:
    'A new root key with new shares. The old ones work until the last step, and are kept for 72 hours after it.',
  context: { setback: null },
  initial: 'savingRoot',
  states: {
    savingRoot: {
      ...step('saveRoot', 'The new root is made, wrapped and stored beside the old.'),
      on: { 'root.saved': 'savingShare', 'user.declined': 'cancelled' },
    },
    savingShare: {
      ...step('saveCloudShare', 'Share 1 goes into a new file.'),
      on: { 'share.saved': 'placingShare', 'user.declined': 'cancelled' },
    },
    placingShare: {
      ...step('placeSecondShare', 'Share 2 goes to the relay, beside the old one, or into a file.'),
      on: { 'share.placed': 'confirmingPhrase', 'user.declined': 'cancelled' },
    },
    confirmingPhrase: {
      ...waiting('needs:phrase', 'The user writes share 3 down, or sends it to a second device.'),
      on: { 'phrase.confirmed': 'planning', 'user.declined': 'cancelled' },
    },
    planning: {
      ...step('planChange', 'The change is built from the verified log.'),
      on: { 'change.planned': 'reviewing', 'user.declined': 'cancelled' },
    },
    reviewing: {
      ...waiting('needs:agreement', 'The user reads the change in plain words.'),
      on: { 'user.agreed': 'publishing', 'user.declined': 'cancelled' },
    },
    publishing: {
      ...step(
        'publishChange',
        'The old root signs its own retirement, at a fork that leaves it nothing to undo.',
      ),
      on: { 'change.published': 'done' },
    },
    done: ending('The new root is on top, and the old shares are of no use.'),
    cancelled: ending('The old root and its shares stand.'),
  },
})
