import { assign, type SnapshotFrom, setup } from 'xstate'
import type { RelayKeys } from './account.ts'
import type { Need } from './ceremony.ts'
import { type Setback, work } from './work.ts'

/** What the user chose. The password and the invite code are asked for by the steps that use them. */
export interface Choices {
  readonly relay: string
  readonly directory: string
  readonly handle: string
  readonly email: string
}

export interface OnboardingContext {
  readonly choices: Choices | null
  /** The relay's public URL, which goes into the DID. */
  readonly endpoint: string | null
  /** The root's public key, which is also the handle to its wrapped seed and shares. */
  readonly rootKey: string | null
  readonly relayKeys: RelayKeys | null
  readonly did: string | null
  /** Where share 1 went, in words for the user. */
  readonly cloudShare: string | null
  readonly setback: Setback | null
}

export type OnboardingEvent =
  | { type: 'choices.made'; choices: Choices }
  | { type: 'choices.accepted'; handle: string; endpoint: string }
  | { type: 'choices.refused'; setback: Setback }
  | { type: 'root.saved'; rootKey: string }
  | { type: 'account.registered' }
  | { type: 'keys.received'; relayKeys: RelayKeys }
  | { type: 'reservation.lapsed'; setback: Setback }
  | { type: 'did.created'; did: string }
  | { type: 'directory.changed'; directory: string }
  | { type: 'handle.verified' }
  | { type: 'repo.found' }
  | { type: 'share.escrowed' }
  | { type: 'share.saved'; cloudShare: string }
  | { type: 'phrase.confirmed' }
  | { type: 'crawl.requested' }
  | { type: 'step.failed'; setback: Setback }
  | { type: 'step.retried' }

const steps = {
  checkChoices: work,
  saveRoot: work,
  registerAccount: work,
  fetchRelayKeys: work,
  createDid: work,
  verifyHandle: work,
  findRepo: work,
  escrowShare: work,
  saveCloudShare: work,
  requestCrawl: work,
}

const onboarding = setup({
  types: { context: {} as OnboardingContext, events: {} as OnboardingEvent, tags: {} as Need },
  actors: steps,
  actions: {
    noteSetback: assign(({ event }) => ('setback' in event ? { setback: event.setback } : {})),
    clearSetback: assign({ setback: null }),
    noteChoices: assign(({ event }) => (event.type === 'choices.made' ? { choices: event.choices } : {})),
    noteDirectory: assign(({ context: { choices }, event }) =>
      choices && event.type === 'directory.changed'
        ? { choices: { ...choices, directory: event.directory } }
        : {},
    ),
  },
})

/** A step runs its work, and after a failure waits to be tried again. */
const step = (src: keyof typeof steps) =>
  ({
    initial: 'running',
    states: {
      running: {
        entry: 'clearSetback',
        invoke: { src },
        on: { 'step.failed': { target: 'paused', actions: 'noteSetback' } },
      },
      paused: { tags: 'needs:retry', on: { 'step.retried': 'running' } },
    },
  }) as const

/** Until the relay has been asked for an account, every choice can still change. */
const rechoosing = {
  'choices.made': { target: 'checking', reenter: true, actions: ['noteChoices', 'clearSetback'] },
} as const

/** Until the directory has been asked for the DID, nothing depends on its address. */
const redirecting = { 'directory.changed': { actions: 'noteDirectory' } } as const

export const onboardingMachine = onboarding.createMachine({
  id: 'onboarding',
  description: 'From nothing to an identity whose top key only the user holds.',
  context: {
    choices: null,
    endpoint: null,
    rootKey: null,
    relayKeys: null,
    did: null,
    cloudShare: null,
    setback: null,
  },
  initial: 'choosing',
  states: {
    choosing: {
      description: 'No account exists, so every choice can still change.',
      on: rechoosing,
    },
    checking: {
      description: 'The relay is asked whether it would take this handle, email and invite.',
      invoke: { src: 'checkChoices' },
      on: {
        ...rechoosing,
        'choices.accepted': {
          target: 'savingRoot',
          actions: assign(({ context: { choices }, event: { handle, endpoint } }) => ({
            choices: choices && { ...choices, handle },
            endpoint,
          })),
        },
        'step.failed': { target: 'choosing', actions: 'noteSetback' },
      },
    },
    savingRoot: {
      description: 'The root key is made, wrapped and stored, before anything can depend on it.',
      invoke: { src: 'saveRoot' },
      on: {
        ...rechoosing,
        'root.saved': { target: 'registering', actions: assign({ rootKey: ({ event }) => event.rootKey }) },
        'step.failed': { target: 'choosing', actions: 'noteSetback' },
      },
    },
    registering: {
      description: "The relay reserves the handle, and learns this device's key.",
      ...step('registerAccount'),
      on: {
        ...redirecting,
        'account.registered': 'fetchingKeys',
        'choices.refused': { target: 'choosing', actions: 'noteSetback' },
      },
    },
    fetchingKeys: {
      description: 'The relay makes its signing and rotation keys for the account.',
      ...step('fetchRelayKeys'),
      on: {
        ...redirecting,
        'keys.received': {
          target: 'creatingDid',
          actions: assign({ relayKeys: ({ event }) => event.relayKeys }),
        },
        'reservation.lapsed': { target: 'registering.paused', actions: 'noteSetback' },
      },
    },
    creatingDid: {
      description: 'The wallet builds and signs the genesis. The relay only submits it.',
      ...step('createDid'),
      on: {
        ...redirecting,
        'did.created': { target: 'verifyingHandle', actions: assign({ did: ({ event }) => event.did }) },
        'reservation.lapsed': { target: 'registering.paused', actions: 'noteSetback' },
      },
    },
    verifyingHandle: {
      description: "The wallet's own directory must hold the DID, and the handle must lead to it.",
      ...step('verifyHandle'),
      on: {
        'handle.verified': 'findingRepo',
        'directory.changed': { target: '.running', reenter: true, actions: 'noteDirectory' },
      },
    },
    findingRepo: {
      description: 'The relay must serve a repo for the DID.',
      ...step('findRepo'),
      on: { 'repo.found': 'escrowingShare' },
    },
    escrowingShare: {
      description: 'Share 2 goes to the relay.',
      ...step('escrowShare'),
      on: { 'share.escrowed': 'savingCloudShare' },
    },
    savingCloudShare: {
      description: 'Share 1 goes into a file for a password manager.',
      ...step('saveCloudShare'),
      on: {
        'share.saved': {
          target: 'confirmingPhrase',
          actions: assign({ cloudShare: ({ event }) => event.cloudShare }),
        },
      },
    },
    confirmingPhrase: {
      description: 'The user writes share 3 down, and shows that by giving some of its words.',
      tags: 'needs:phrase',
      on: { 'phrase.confirmed': 'federating' },
    },
    federating: {
      description: 'The relay asks its crawlers to listen.',
      ...step('requestCrawl'),
      on: { 'crawl.requested': 'ready' },
    },
    ready: { description: 'Any app can sign in with the handle.', type: 'final' },
  },
})

export type OnboardingState = SnapshotFrom<typeof onboardingMachine>
