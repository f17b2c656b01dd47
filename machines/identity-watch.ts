import { assign, type SnapshotFrom, setup } from 'xstate'
import { type Setback, work } from './work.ts'

export interface Finding {
  /** `shrunk`: the directory has lost the operation. */
  readonly kind: 'changed' | 'shrunk'
  readonly cid: string
  readonly at: string | null
  /** In plain words. */
  readonly changes: ReadonlyArray<string>
  /** Until when the root key can nullify it, if it can. */
  readonly undoUntil: string | null
}

export interface Findings {
  readonly alerts: ReadonlyArray<Finding>
  readonly notices: ReadonlyArray<Finding>
}

export interface WatchContext extends Findings {
  /** The operation that is being undone. */
  readonly target: string | null
  readonly setback: Setback | null
}

export type WatchEvent =
  | { type: 'log.read'; findings: Findings }
  | { type: 'log.unreadable'; setback: Setback }
  | { type: 'undo.requested'; cid: string }
  | { type: 'undo.failed'; setback: Setback }

const verdict = [
  { guard: 'findsAlerts', target: '.alarmed', actions: 'noteFindings' },
  { target: '.clear', actions: 'noteFindings' },
] as const

export const identityWatchMachine = setup({
  types: { context: {} as WatchContext, events: {} as WatchEvent },
  actors: { undo: work },
  guards: {
    findsAlerts: ({ event }) => 'findings' in event && event.findings.alerts.length > 0,
    hasAlerts: ({ context }) => context.alerts.length > 0,
    targetStands: ({ context, event }) =>
      'findings' in event &&
      [...event.findings.alerts, ...event.findings.notices].some(({ cid }) => cid === context.target),
  },
  actions: {
    noteFindings: assign(({ event }) => ('findings' in event ? { ...event.findings, setback: null } : {})),
    noteSetback: assign(({ event }) => ('setback' in event ? { setback: event.setback } : {})),
  },
}).createMachine({
  id: 'identityWatch',
  description:
    "A wallet or a desktop reads the DID's whole log, and compares it with what its user last agreed to.",
  context: { alerts: [], notices: [], target: null, setback: null },
  initial: 'clear',
  on: {
    'log.read': verdict,
    'log.unreadable': { actions: 'noteSetback' },
    'undo.requested': {
      target: '.undoing',
      actions: assign(({ event }) => ({ target: event.cid, setback: null })),
    },
  },
  states: {
    clear: {
      description: 'Nothing has changed, or only the handle.',
      on: { 'log.unreadable': { target: 'unreachable', actions: 'noteSetback' } },
    },
    unreachable: { description: 'The directory gives no log that verifies, so nothing is known.' },
    alarmed: {
      description:
        'Somebody else has changed the DID, or the log has shrunk. A directory that fails does not end this.',
    },
    undoing: {
      description: 'The root key nullifies the change. No host is needed for that.',
      invoke: { src: 'undo' },
      exit: assign({ target: null }),
      on: {
        'log.read': { guard: 'targetStands', actions: 'noteFindings' },
        'undo.failed': [
          { guard: 'hasAlerts', target: 'alarmed', actions: 'noteSetback' },
          { target: 'clear', actions: 'noteSetback' },
        ],
      },
    },
  },
})

export type WatchState = SnapshotFrom<typeof identityWatchMachine>
