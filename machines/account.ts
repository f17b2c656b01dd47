import { and, assign, not, or, type SnapshotFrom, setup, stateIn } from 'xstate'
import type { AccountContext, AccountEvent } from './account-events.ts'
import { DAY, MINUTE, SECOND } from './durations.ts'
import { work } from './work.ts'

export type { AccountEvent, RelayKeys } from './account-events.ts'

/** Why a write may be refused. When several hold, the caller is told the first. */
const writeBars = [
  'notHosted',
  'takenDown',
  'moved',
  'exiting',
  'deactivated',
  'revoked',
  'offline',
  'restored',
] as const
export type WriteBar = (typeof writeBars)[number]
export type RepoAuthority = 'relay' | 'desktop'

export const EXIT_GRACE = 30 * DAY

/** A wallet may come back to its reservation. A plain sign-up is one request, which a crash has cut short. */
const lapses = {
  reservation: '#account.erasing',
  request: { guard: 'hasNoWallet', target: '#account.erasing' },
} as const

const resumes = { target: 'unbroken', actions: 'announceReturn' } as const

export const accountMachine = setup({
  types: {
    context: {} as AccountContext,
    events: {} as AccountEvent,
    input: {} as { hasWallet: boolean },
    tags: {} as
      | `bars:${WriteBar}`
      | `authority:${RepoAuthority}`
      | 'relaySigns'
      | 'desktopSigns'
      | 'arriving'
      | 'leaving'
      | 'unchecked',
  },
  actors: { publishGenesis: work, watchTunnel: work, reportAbsence: work, eraseData: work },
  delays: {
    reservation: DAY,
    request: MINUTE,
    directoryRetry: 30 * SECOND,
    absence: MINUTE,
    departure: 3 * DAY,
    grace: EXIT_GRACE,
  },
  guards: {
    hasWallet: ({ context }) => context.hasWallet,
    hasNoWallet: ({ context }) => !context.hasWallet,
    sameDid: ({ context, event }) => 'did' in event && event.did === context.did,
    sameDesktop: ({ context, event }) => 'desktop' in event && event.desktop === context.desktop,
    hasNoDesktop: ({ context }) => context.desktop === null,
    hasSuccessor: ({ context }) => context.successor !== null,
    isSuccessor: ({ context, event }) => 'desktop' in event && event.desktop === context.successor,
    desktopHosts: or([
      stateIn({ hosted: { hosting: 'enrolled' } }),
      stateIn({ hosted: { hosting: 'offline' } }),
    ]),
    mayActivate: and([
      stateIn({ hosted: { moderation: 'clear' } }),
      not(stateIn({ hosted: { standing: 'exiting' } })),
    ]),
    anotherHost: ({ context, event }) => 'host' in event && event.host !== context.movedTo,
    hasNextKeys: ({ context }) => context.nextKeys !== null,
  },
  actions: {
    // The host stores what these stand for in the same transaction as the new state.
    openRepo: () => {},
    announceStatus: () => {},
    announceIdentity: () => {},
    announceActivation: () => {},
    announceReturn: () => {},
    startHistory: () => {},
    destroyOtherKeys: () => {},

    noteSetback: assign(({ event }) => ('setback' in event ? { setback: event.setback } : {})),
    noteDeactivation: assign(({ event }) => ('at' in event ? { deactivatedAt: event.at } : {})),
    noteTakedown: assign(({ event }) => ('ref' in event ? { takedown: event.ref } : {})),
    noteMove: assign(({ event }) => ('host' in event ? { movedTo: event.host } : {})),
    stageKeys: assign(({ event }) => ('keys' in event ? { nextKeys: event.keys } : {})),
    installKeys: assign(({ context }) => ({ keys: context.nextKeys, nextKeys: null })),
    dropNextKeys: assign({ nextKeys: null }),
    noteDesktopKey: assign(({ context: { keys }, event }) =>
      keys && 'key' in event ? { keys: { ...keys, signingKey: event.key }, nextKeys: null } : {},
    ),
  },
}).createMachine({
  id: 'account',
  description: 'One account on the relay, from its reserved handle to its erasure.',
  context: ({ input }) => ({
    ...input,
    did: null,
    keys: null,
    nextKeys: null,
    desktop: null,
    successor: null,
    deactivatedAt: null,
    exitedAt: null,
    takedown: null,
    movedTo: null,
    setback: null,
  }),
  initial: 'provisioning',
  on: { 'deletion.ordered': { guard: not(stateIn('erasing')), target: '.erasing' } },
  states: {
    provisioning: {
      description: 'The handle is held, but the network knows nothing of the account yet.',
      tags: 'bars:notHosted',
      initial: 'reserved',
      states: {
        reserved: {
          description: 'Waiting to be asked for keys.',
          after: lapses,
          on: { 'keys.issued': { target: 'keyed', actions: ['stageKeys', 'installKeys'] } },
        },
        keyed: {
          description: 'Waiting for a signed genesis that names the keys, or for proof of an existing DID.',
          entry: assign({ did: null }),
          after: lapses,
          on: {
            'genesis.accepted': { target: 'publishing', actions: assign({ did: ({ event }) => event.did }) },
            'did.claimed': {
              target: ['#account.hosted.standing.deactivated', '#account.hosted.residence.arriving'],
              actions: [assign({ did: ({ event }) => event.did }), 'noteDeactivation', 'openRepo'],
            },
          },
        },
        publishing: {
          description: 'The genesis is on its way to the directory.',
          entry: assign({ setback: null }),
          invoke: { src: 'publishGenesis' },
          on: {
            'did.published': { target: '#account.hosted', actions: 'openRepo' },
            'directory.failed': [
              { guard: 'hasWallet', target: 'stalled', actions: 'noteSetback' },
              { target: '#account.erasing', actions: 'noteSetback' },
            ],
            'directory.refused': [
              { guard: 'hasWallet', target: 'keyed', actions: 'noteSetback' },
              { target: '#account.erasing', actions: 'noteSetback' },
            ],
          },
        },
        stalled: {
          description: 'The directory gave no answer. It may have the DID, so this never expires.',
          after: { directoryRetry: 'publishing' },
          on: { 'genesis.accepted': { guard: 'sameDid', target: 'publishing' } },
        },
      },
    },

    hosted: {
      description: 'The account has a DID and a repo. Its regions change independently.',
      type: 'parallel',
      on: {
        'wallet.adopted': { guard: 'hasNoWallet', actions: assign({ hasWallet: true }) },
        // Back from another host, it starts as any arrival does. Only a takedown is remembered.
        'return.started': {
          guard: and(['mayActivate', stateIn({ hosted: { residence: 'moved' } })]),
          target: [
            '.standing.deactivated',
            '.residence.arriving',
            '.hosting.mobileOnly',
            '.signing.relay',
            '.continuity.unbroken',
          ],
          actions: ['stageKeys', 'installKeys', 'noteDeactivation', 'destroyOtherKeys'],
        },
      },
      states: {
        standing: {
          description: 'What the owner wants.',
          initial: 'active',
          states: {
            active: {
              description: 'The repo is public.',
              entry: assign({ deactivatedAt: null }),
              on: {
                'account.activated': { guard: 'mayActivate', actions: 'announceActivation' },
                'account.deactivated': {
                  target: 'deactivated',
                  actions: ['noteDeactivation', 'announceStatus'],
                },
                'exit.requested': { target: 'exiting', actions: 'announceStatus' },
              },
            },
            deactivated: {
              description: 'Only the owner can read the repo.',
              tags: 'bars:deactivated',
              on: {
                'account.activated': {
                  guard: 'mayActivate',
                  target: 'active',
                  actions: 'announceActivation',
                },
                'account.deactivated': { actions: 'announceStatus' },
                'exit.requested': 'exiting',
              },
            },
            exiting: {
              description: 'The owner asked for erasure, and can still take that back.',
              tags: 'bars:exiting',
              entry: assign({ exitedAt: ({ event }) => ('at' in event ? event.at : null) }),
              exit: assign({ exitedAt: null }),
              after: { grace: '#account.erasing' },
              on: {
                'exit.cancelled': 'deactivated',
                // It may have been taken back after the snapshot, so the grace starts again.
                'relay.restored': { target: 'exiting', reenter: true },
              },
            },
          },
        },

        moderation: {
          description: 'What the operator allows.',
          initial: 'clear',
          on: { 'takedown.applied': { target: '.takenDown', actions: ['noteTakedown', 'announceStatus'] } },
          states: {
            clear: {
              description: 'The operator has no objection.',
              entry: assign({ takedown: null }),
            },
            takenDown: {
              description: 'Hidden by the operator. The owner can still export and leave.',
              tags: 'bars:takenDown',
              on: { 'takedown.lifted': { target: 'clear', actions: 'announceStatus' } },
            },
          },
        },

        residence: {
          description: 'Whether the DID names this relay.',
          initial: 'here',
          states: {
            arriving: {
              description:
                'Moving in: the DID still names the old host, and the repo may be its signed copy.',
              tags: ['arriving', 'bars:deactivated'],
              on: { 'account.activated': { guard: 'mayActivate', target: 'here' } },
            },
            here: {
              description: 'It does, as far as the relay knows.',
              entry: assign({ movedTo: null }),
              on: { 'departure.signed': 'leaving', 'move.noticed': { target: 'moved', actions: 'noteMove' } },
            },
            leaving: {
              description:
                'The relay has signed a move away, or a token for one, so it asks the directory before every write.',
              tags: 'leaving',
              after: { departure: 'here' },
              on: {
                'departure.signed': { target: 'leaving', reenter: true },
                'move.noticed': { target: 'moved', actions: 'noteMove' },
              },
            },
            moved: {
              description: 'It names another host, where a write taken here would be missing.',
              tags: 'bars:moved',
              on: {
                'move.noticed': { guard: 'anotherHost', actions: 'noteMove' },
                'move.undone': 'here',
                'account.activated': { guard: 'mayActivate', target: 'here' },
              },
            },
          },
        },

        hosting: {
          description: 'Who builds commits.',
          initial: 'mobileOnly',
          on: {
            'succession.started': {
              guard: and(['desktopHosts', not('sameDesktop'), not('hasSuccessor')]),
              actions: assign({ successor: ({ event }) => event.desktop }),
            },
            'desktop.removed': [
              {
                guard: and(['sameDesktop', 'hasSuccessor']),
                target: '.promoting',
                actions: assign(({ context }) => ({ desktop: context.successor, successor: null })),
              },
              { guard: 'sameDesktop', target: '.mobileOnly' },
              { guard: 'isSuccessor', actions: assign({ successor: null }) },
            ],
          },
          states: {
            mobileOnly: {
              description: 'The relay holds the repo.',
              tags: 'authority:relay',
              entry: assign({ desktop: null, successor: null }),
              on: {
                'promotion.started': {
                  guard: 'hasWallet',
                  target: 'promoting',
                  actions: [assign({ desktop: ({ event }) => event.desktop }), 'startHistory'],
                },
              },
            },
            promoting: {
              description: 'A desktop is copying the repo. The relay goes on taking writes.',
              tags: 'authority:relay',
              on: { 'promotion.finished': { guard: 'sameDesktop', target: 'enrolled' } },
            },
            enrolled: {
              description: 'The desktop builds every commit. The relay keeps a copy.',
              tags: 'authority:desktop',
              invoke: { src: 'watchTunnel' },
              on: { 'desktop.lost': { guard: 'sameDesktop', target: 'offline' } },
            },
            offline: {
              description: 'The desktop is away. Only its owner may take authority from it.',
              tags: ['authority:desktop', 'bars:offline'],
              on: { 'desktop.returned': { guard: 'sameDesktop', target: 'enrolled' } },
              initial: 'brief',
              states: {
                brief: { description: 'It may only be reconnecting.', after: { absence: 'reporting' } },
                reporting: {
                  description: "The owner's wallets are alerted.",
                  invoke: { src: 'reportAbsence' },
                  on: { 'absence.reported': 'reported' },
                },
                reported: { description: 'They are not alerted again until it has been back.' },
              },
            },
          },
        },

        signing: {
          description: 'Whose key signs commits.',
          initial: 'relay',
          on: {
            'keys.revoked': { target: '.revoked', actions: ['dropNextKeys', 'destroyOtherKeys'] },
            'keys.issued': { guard: not('hasNextKeys'), actions: 'stageKeys' },
            'keys.installed': {
              guard: 'hasNextKeys',
              target: '.relay',
              actions: ['installKeys', 'destroyOtherKeys', 'announceIdentity'],
            },
            'signing.delegated': {
              guard: and(['desktopHosts', not(stateIn({ hosted: { signing: 'desktop' } }))]),
              target: '.desktop',
              actions: ['noteDesktopKey', 'destroyOtherKeys', 'announceIdentity'],
            },
          },
          states: {
            relay: {
              description: "The relay's key is the one in the DID.",
              tags: 'relaySigns',
              always: { guard: 'hasNextKeys', target: 'rotating' },
              on: { 'keys.disowned': 'disowned' },
            },
            rotating: {
              description: 'New keys wait for the DID to name them. The old key goes on signing.',
              tags: 'relaySigns',
              on: { 'keys.disowned': 'disowned' },
            },
            disowned: {
              description:
                "The DID names a key that is not the relay's. It keeps its own, since that may be undone.",
              tags: 'bars:revoked',
              on: { 'keys.confirmed': { target: 'relay', actions: 'announceIdentity' } },
            },
            revoked: {
              description: "The relay's keys are destroyed. Nothing is signed until the DID names new ones.",
              tags: 'bars:revoked',
            },
            desktop: {
              description: "The desktop's own key is in the DID. The relay cannot sign a commit.",
              tags: 'desktopSigns',
              on: {
                'signature.outdated': { actions: 'announceIdentity' },
                'keys.disowned': 'desktopDisowned',
                'desktop.removed': { guard: 'sameDesktop', target: 'revoked' },
              },
            },
            desktopDisowned: {
              description: "The DID no longer names the desktop's key. That may be undone.",
              tags: 'bars:revoked',
              on: {
                'keys.confirmed': { target: 'desktop', actions: 'announceIdentity' },
                'desktop.removed': { guard: 'sameDesktop', target: 'revoked' },
              },
            },
          },
        },

        continuity: {
          description: 'Whether the relay may have forgotten what it did.',
          initial: 'unbroken',
          on: {
            'relay.restored': {
              guard: not(stateIn({ hosted: { residence: 'arriving' } })),
              target: '.unchecked',
            },
          },
          states: {
            unbroken: { description: 'It has lost nothing, or has caught up as far as it can.' },
            unchecked: {
              description: 'It was restored, and signs nothing until it has compared its keys with the DID.',
              tags: ['bars:restored', 'unchecked'],
              on: { 'did.checked': 'awaitingDesktop' },
            },
            awaitingDesktop: {
              description:
                'It signs nothing until the desktop has reported its head, and sent what was lost.',
              tags: 'bars:restored',
              always: { guard: 'hasNoDesktop', ...resumes },
              on: {
                'head.reported': { guard: 'sameDesktop', ...resumes },
                'promotion.finished': { guard: 'sameDesktop', ...resumes },
              },
            },
          },
        },
      },
    },

    erasing: {
      description: 'Its records, blobs, keys and personal data are being removed.',
      tags: 'bars:notHosted',
      entry: 'announceStatus',
      invoke: { src: 'eraseData' },
      on: { 'data.erased': 'deleted' },
    },
    deleted: {
      description: 'Nothing is left.',
      tags: 'bars:notHosted',
      entry: assign({
        did: null,
        keys: null,
        nextKeys: null,
        desktop: null,
        successor: null,
        takedown: null,
        movedTo: null,
      }),
      type: 'final',
    },
  },
})

export type AccountState = SnapshotFrom<typeof accountMachine>

/** Who builds this account's next commit, or why nobody may. */
export function writeVerdict(state: AccountState): { authority: RepoAuthority } | { bar: WriteBar } {
  const bar = writeBars.find((candidate) => state.hasTag(`bars:${candidate}`))
  return bar ? { bar } : { authority: state.hasTag('authority:desktop') ? 'desktop' : 'relay' }
}

/** An upload commits nothing, and an account that is moving in needs its blobs before it is active. */
export const uploadBar = (state: AccountState): WriteBar | undefined =>
  writeBars.find(
    (bar) => bar !== 'deactivated' && bar !== 'moved' && bar !== 'restored' && state.hasTag(`bars:${bar}`),
  )

/** The protocol's word for an account. */
export type NetworkStatus = 'active' | 'deactivated' | 'takendown' | 'deleted'

export function networkStatus(state: AccountState): NetworkStatus {
  if (state.hasTag('bars:notHosted')) return 'deleted'
  if (state.hasTag('bars:takenDown')) return 'takendown'
  return state.hasTag('bars:deactivated') || state.hasTag('bars:exiting') ? 'deactivated' : 'active'
}

export type Phase = 'mobileOnly' | 'enrolled' | 'offline'

export function phaseOf(state: AccountState): Phase {
  if (state.hasTag('bars:offline')) return 'offline'
  return state.hasTag('authority:desktop') ? 'enrolled' : 'mobileOnly'
}

export function signerOf(state: AccountState): 'relay' | 'desktop' | 'revoked' {
  if (state.hasTag('bars:revoked')) return 'revoked'
  return state.hasTag('desktopSigns') ? 'desktop' : 'relay'
}
