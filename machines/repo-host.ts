import { assign, not, type SnapshotFrom, setup } from 'xstate'
import { work } from './work.ts'

/** Whose a desktop is. It learns all of this from the wallet at pairing, and none of it from the relay. */
export interface Owner {
  readonly did: string
  readonly handle: string
  readonly rootKey: string
  readonly walletKey: string
  readonly directory: string
  /** The relay's public URL, and the key by which it proves itself in a tunnel. */
  readonly endpoint: string
  readonly tunnelKey: string
  /** Where it is dialled, once the desktop has followed the account there. */
  readonly address?: string
}

/** How the relay's repo differs from the desktop's. */
export interface Difference {
  readonly created: number
  readonly updated: number
  readonly deleted: number
  /** The first few, each as an action and a path. */
  readonly examples: ReadonlyArray<string>
}

export interface Alarm {
  /** `behind`: the relay's history has our head. `diverged`: it does not. `unsigned`: the DID's key did not sign. */
  readonly reason: 'behind' | 'diverged' | 'unsigned'
  /** The root of the tree in question. */
  readonly tree: string
  readonly missed: Difference | null
  /** Some of what it created is what this desktop had deleted. */
  readonly revives?: boolean
}

export interface RepoHostContext {
  /** This pairing's id at the relay. The device key is derived from it. */
  readonly deviceId: string
  readonly owner: Owner | null
  /** Once it has built commits, it takes no other change without its owner's word, whatever role the relay names. */
  readonly hasHosted: boolean
  /** It has followed a move, and has not hosted since. What the new relay only added meanwhile is no alarm. */
  readonly hasFollowed: boolean
  readonly alarm: Alarm | null
}

export type RepoHostEvent =
  | { type: 'offer.lapsed'; deviceId: string }
  | { type: 'pairing.confirmed'; owner: Owner }
  | { type: 'desktop.removed'; deviceId: string }
  | { type: 'relay.changed'; owner: Owner }
  | { type: 'tunnel.opened' }
  | { type: 'tunnel.lost' }
  | { type: 'promotion.offered'; upToDate: boolean }
  | { type: 'promotion.withdrawn' }
  | { type: 'promotion.forgotten' }
  | { type: 'repo.copied' }
  | { type: 'blobs.copied' }
  | { type: 'copy.outdated' }
  | { type: 'heads.agreed' }
  | { type: 'relay.behind' }
  | { type: 'relay.restored' }
  | { type: 'commit.unexplained'; alarm: Alarm }
  | { type: 'difference.found'; alarm: Alarm }
  | { type: 'owner.agreed' }
  | { type: 'repo.adopted' }

const offering = {
  invoke: { src: 'pair' },
  on: { 'pairing.confirmed': { target: 'paired', actions: 'noteOwner' } },
} as const

export const repoHostMachine = setup({
  types: {
    context: {} as RepoHostContext,
    events: {} as RepoHostEvent,
    input: {} as { deviceId: string },
    tags: {} as 'builds' | 'follows',
  },
  actors: {
    pair: work,
    watchIdentity: work,
    keepTunnel: work,
    copyRepo: work,
    copyBlobs: work,
    signalReady: work,
    keepBlobs: work,
    restoreRelay: work,
    findDifference: work,
    adoptRepo: work,
  },
  guards: {
    hasHosted: ({ context }) => context.hasHosted,
    upToDate: ({ event }) => 'upToDate' in event && event.upToDate,
    isNews: ({ context, event }) => 'alarm' in event && event.alarm.tree !== context.alarm?.tree,
    onlyGrewSinceMove: ({ context, event }) =>
      context.hasFollowed &&
      'alarm' in event &&
      !event.alarm.revives &&
      event.alarm.missed?.deleted === 0 &&
      event.alarm.missed.updated === 0,
    wasShown: ({ context }) => Boolean(context.alarm?.missed),
  },
  actions: {
    // The host stores what this stands for in the same transaction as the new state.
    logAlarm: () => {},

    noteOwner: assign(({ event }) =>
      'owner' in event ? { owner: event.owner, hasHosted: false, hasFollowed: false, alarm: null } : {},
    ),
    noteDeviceId: assign(({ event }) => ('deviceId' in event ? { deviceId: event.deviceId } : {})),
    noteAlarm: assign(({ event }) => ('alarm' in event ? { alarm: event.alarm } : {})),
    clearAlarm: assign({ alarm: null }),
  },
}).createMachine({
  id: 'repoHost',
  description: "A desktop, which holds one account's repo and builds its commits.",
  context: ({ input }) => ({ ...input, owner: null, hasHosted: false, hasFollowed: false, alarm: null }),
  initial: 'unpaired',
  states: {
    unpaired: {
      description: 'It shows a pairing code, and a new one when that lapses.',
      ...offering,
      on: { ...offering.on, 'offer.lapsed': { target: 'unpaired', reenter: true, actions: 'noteDeviceId' } },
    },
    paired: {
      description: 'It has an owner, whose DID it watches and follows. Its duty outlasts any one tunnel.',
      type: 'parallel',
      invoke: { src: 'watchIdentity' },
      on: {
        'desktop.removed': { target: 'retired', actions: ['noteDeviceId', 'clearAlarm'] },
        'relay.changed': {
          target: 'paired',
          reenter: true,
          actions: assign(({ event }) => ({ owner: event.owner, hasFollowed: true })),
        },
      },
      states: {
        link: {
          description: 'The tunnel, which the desktop always dials.',
          invoke: { src: 'keepTunnel' },
          initial: 'reconnecting',
          states: {
            reconnecting: {
              description: 'Dialling, with pauses that grow.',
              on: { 'tunnel.opened': 'connected' },
            },
            connected: {
              description: 'Both ends have proved their keys.',
              on: { 'tunnel.lost': 'reconnecting' },
            },
          },
        },
        duty: {
          description: 'What it does for the repo.',
          initial: 'standby',
          on: {
            'heads.agreed': '.hosting',
            'promotion.withdrawn': '.standby',
            'promotion.forgotten': '.forgotten',
            'promotion.offered': [
              { guard: 'upToDate', target: '.importing.blobs' },
              { guard: not('hasHosted'), target: '.importing' },
            ],
            'relay.behind': '.restoring',
            'commit.unexplained': { guard: 'isNews', target: '.alarmed', actions: ['noteAlarm', 'logAlarm'] },
          },
          states: {
            standby: {
              description: 'Waiting to hear from the relay that it is needed.',
              entry: 'clearAlarm',
            },
            forgotten: {
              description:
                'The relay has lost commits and the promotion too. Its owner is told to promote it again.',
              entry: 'clearAlarm',
            },
            importing: {
              description: 'Being promoted, while the user goes on posting.',
              entry: 'clearAlarm',
              initial: 'repo',
              on: { 'promotion.offered': {} },
              states: {
                repo: {
                  description: 'The CAR is downloaded and verified.',
                  invoke: { src: 'copyRepo' },
                  on: { 'repo.copied': 'blobs' },
                },
                blobs: {
                  description: 'Each blob is downloaded and verified.',
                  invoke: { src: 'copyBlobs' },
                  on: { 'blobs.copied': 'switching' },
                },
                switching: {
                  description: 'It takes the commits made meanwhile, until the relay hands over.',
                  tags: ['follows', 'builds'],
                  invoke: { src: 'signalReady' },
                  on: {
                    'copy.outdated': [
                      { guard: 'hasHosted', target: '#repoHost.paired.duty.standby' },
                      { target: 'repo' },
                    ],
                  },
                },
              },
            },
            hosting: {
              description: 'It builds every commit, and accepts back only what it built.',
              tags: 'builds',
              entry: ['clearAlarm', assign({ hasHosted: true, hasFollowed: false })],
              invoke: { src: 'keepBlobs' },
            },
            restoring: {
              description:
                'The relay has lost commits, as after a restore, and is sent them with their blobs.',
              entry: 'clearAlarm',
              invoke: { src: 'restoreRelay' },
              on: { 'relay.restored': 'standby', 'relay.behind': {} },
            },
            alarmed: {
              description:
                'The relay has a commit that this desktop did not build. Its own disk is old, or the relay lies.',
              initial: 'inspecting',
              states: {
                inspecting: {
                  description: 'It works out what changed.',
                  invoke: { src: 'findDifference' },
                  on: {
                    'difference.found': [
                      { guard: 'onlyGrewSinceMove', target: 'adopting', actions: 'noteAlarm' },
                      { target: 'waiting', actions: 'noteAlarm' },
                    ],
                  },
                },
                waiting: {
                  description: 'It shows what changed, and builds nothing.',
                  on: { 'owner.agreed': { guard: 'wasShown', target: 'adopting' } },
                },
                adopting: {
                  description: 'It archives its own copy, and takes exactly the tree that was shown.',
                  invoke: { src: 'adoptRepo' },
                  on: {
                    'repo.adopted': {
                      target: '#repoHost.paired.duty.standby',
                      actions: assign({ hasHosted: false }),
                    },
                  },
                },
              },
            },
          },
        },
      },
    },
    retired: {
      description: 'Its owner removed it. It keeps its files, and can be paired again.',
      ...offering,
      on: { ...offering.on, 'offer.lapsed': { target: 'retired', reenter: true, actions: 'noteDeviceId' } },
    },
  },
})

export type RepoHostState = SnapshotFrom<typeof repoHostMachine>
