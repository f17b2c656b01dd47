import { assign, setup } from 'xstate'
import { type CeremonyContext, ending, type Need, step, type Told, waiting } from './ceremony.ts'
import { work } from './work.ts'

export interface ExitContext extends CeremonyContext {
  /** Where the export and share 2 go, in words for the user. */
  readonly place: string
  readonly handle?: string
  readonly missingBlobs?: ReadonlyArray<string>
  readonly erasesAt?: string
}

export type ExitEvent =
  | Told<'data.handedOver' | 'exit.requested' | 'user.declined', ExitContext>
  | { readonly type: 'handle.typed'; readonly handle: string; readonly facts?: undefined }

export const exitMachine = setup({
  types: {
    context: {} as ExitContext,
    events: {} as ExitEvent,
    input: {} as { place: string },
    tags: {} as Need,
  },
  actors: { handOver: work, requestExit: work },
  guards: { sameHandle: ({ context, event }) => 'handle' in event && event.handle === context.handle },
  actions: { note: assign(({ event }) => ({ setback: null, ...event.facts })) },
}).createMachine({
  id: 'exit',
  description: 'The owner has the account erased, and leaves with everything. The DID is not touched.',
  context: ({ input }) => ({ ...input, setback: null }),
  initial: 'exporting',
  states: {
    exporting: {
      ...step('handOver', 'The repo, the blobs, the preferences and share 2 are handed over.'),
      on: { 'data.handedOver': 'confirming', 'user.declined': 'cancelled' },
    },
    confirming: {
      ...waiting('needs:typing', 'The user types the handle.'),
      on: { 'handle.typed': { guard: 'sameHandle', target: 'requesting' }, 'user.declined': 'cancelled' },
    },
    requesting: {
      ...step('requestExit', 'The root key asks. The account goes inactive, for 30 days of grace.'),
      on: { 'exit.requested': 'exportingRest' },
    },
    exportingRest: {
      ...step('handOver', 'Whatever was written meanwhile is handed over too.'),
      on: { 'data.handedOver': 'done' },
    },
    done: ending('The relay erases the account when the grace ends, unless the owner takes it back.'),
    cancelled: ending('The account stays.'),
  },
})
