import { Effect } from 'effect'
import fc from 'fast-check'
import { accountMachine } from '../../machines/account.ts'
import { adoptionMachine } from '../../machines/adoption.ts'
import { deviceMachine } from '../../machines/device.ts'
import { DAY, HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { escrowMachine } from '../../machines/escrow.ts'
import { exitMachine } from '../../machines/exit.ts'
import { identityWatchMachine } from '../../machines/identity-watch.ts'
import { keyChangeMachine } from '../../machines/key-change.ts'
import { migrationMachine } from '../../machines/migration.ts'
import { onboardingMachine } from '../../machines/onboarding.ts'
import { pairingMachine } from '../../machines/pairing.ts'
import { recoveryMachine } from '../../machines/recovery.ts'
import { repoHostMachine } from '../../machines/repo-host.ts'
import { rootChangeMachine } from '../../machines/root-change.ts'
import { transferMachine } from '../../machines/transfer.ts'

const setback = { code: 'Oops', message: 'It went wrong.' }
const keys = { signingKey: 'signing', rotationKey: 'rotation' }
const choices = { relay: 'relay', directory: 'directory', handle: 'handle', email: 'email' }

/** One of each event that a machine knows, with every field that any of them has. */
const eventsOf = (machine, ...fieldSets) =>
  fieldSets.flatMap((fields) =>
    machine.events.filter((type) => !type.startsWith('xstate.')).map((type) => ({ ...fields, type })),
  )

const accountEvents = eventsOf(accountMachine, {
  keys,
  setback,
  did: 'did:plc:one',
  desktop: 'mac',
  at: 1,
  ref: 'ref',
  host: 'host',
})

const published = ['keys.issued', 'genesis.accepted', 'did.published']

const ceremony = (machine, inputs, ...fieldSets) => ({
  machine,
  inputs,
  events: eventsOf(machine, {}, ...fieldSets),
})

/** The wallet's ceremonies, whose steps can fail and be tried again. */
export const ceremonies = {
  keyChange: ceremony(keyChangeMachine, [{ kind: 'rotate' }, { kind: 'revoke' }]),
  rootChange: ceremony(rootChangeMachine, [undefined]),
  recovery: ceremony(recoveryMachine, [{ usesEscrow: true }, { usesEscrow: false }]),
  adoption: ceremony(adoptionMachine, [{}]),
  migration: ceremony(migrationMachine, [{ origin: 'host' }, { origin: 'backup' }], {
    facts: { frozen: true },
  }),
  transfer: ceremony(transferMachine, [{ role: 'sender' }, { role: 'receiver' }], {
    facts: { checkCode: '123 456' },
    digits: '123456',
  }),
  exit: ceremony(exitMachine, [{ place: 'folder' }], { facts: { handle: 'handle' }, handle: 'handle' }),
}

export const samples = {
  ...ceremonies,
  escrow: {
    machine: escrowMachine,
    inputs: [undefined],
    openings: [[], ['release.requested', 'code.accepted']],
    events: eventsOf(
      escrowMachine,
      { requester: { deviceKey: 'owner' }, at: 1, hold: DAY },
      { requester: { deviceKey: 'thief' }, at: 1, hold: 7 * DAY },
    ),
    isEnd: (state) => state.matches('sealed'),
  },
  identityWatch: {
    machine: identityWatchMachine,
    inputs: [undefined],
    events: eventsOf(
      identityWatchMachine,
      { setback, cid: 'one', findings: { alerts: [{ cid: 'one' }], notices: [] } },
      { setback, cid: 'two', findings: { alerts: [], notices: [] } },
    ),
    isEnd: (state) => state.matches('clear'),
  },
  account: {
    machine: accountMachine,
    inputs: [{ hasWallet: true }, { hasWallet: false }],
    openings: [[], published, [...published, 'promotion.started', 'promotion.finished']],
    events: [
      ...accountEvents,
      ...accountEvents
        .filter(({ type }) => /^(promotion|succession|desktop|head)\./.test(type))
        .map((event) => ({ ...event, desktop: 'pc' })),
      { type: 'genesis.accepted', did: 'did:plc:two' },
    ],
    /** A restore would treble the graph. The random histories cross it with these regions. */
    skips: (state) =>
      state.hasTag('bars:restored') &&
      !state.matches({ hosted: { standing: 'active', moderation: 'clear' } }),
    /** What its guards read. States that differ in nothing else are explored once, whichever desktop is which. */
    gist: ({ value, context: { hasWallet, did, nextKeys, desktop, successor } }) => [
      hasWallet,
      value.provisioning && did,
      ...[nextKeys, desktop, successor].map(Boolean),
    ],
  },
  device: {
    machine: deviceMachine,
    inputs: [{ role: 'phone' }, { role: 'desktop' }],
    events: eventsOf(deviceMachine, { at: 1 }),
  },
  pairing: {
    machine: pairingMachine,
    inputs: ['desktop', 'wallet', 'broker'].map((role) => ({ role, notes: {} })),
    events: eventsOf(pairingMachine, { setback, notes: { claim: 'sealed' } }),
  },
  repoHost: {
    machine: repoHostMachine,
    inputs: [{ deviceId: 'id' }],
    events: eventsOf(
      repoHostMachine,
      { deviceId: 'id', owner: {}, upToDate: true, alarm: { tree: 'one', missed: null } },
      { deviceId: 'id', owner: {}, upToDate: false, alarm: { tree: 'two', missed: {} } },
    ),
    isEnd: (state) => state.matches({ paired: { duty: 'hosting', link: 'connected' } }),
  },
  onboarding: {
    machine: onboardingMachine,
    inputs: [undefined],
    events: eventsOf(onboardingMachine, {
      ...choices,
      choices,
      setback,
      endpoint: 'endpoint',
      rootKey: 'root',
      relayKeys: keys,
      did: 'did',
      cloudShare: 'file',
    }),
  },
}

const always = (value) => new Proxy({}, { get: () => () => value })

/** A machine whose work never ends by itself, so that a test decides every outcome. */
export const puppet = (machine) => ({
  machine,
  migrations: [],
  work: always(Effect.never),
  changes: always(Effect.succeed([])),
  memory: () => undefined,
})

/**
 * Random histories. `event` picks among all events, and `possible` among those that the state takes, which
 * is what gets a run deep into a machine. `restart` is a downtime, and `wait` is time with the host up.
 */
export const histories = fc.array(
  fc.oneof(
    { weight: 2, arbitrary: fc.record({ event: fc.nat() }) },
    { weight: 10, arbitrary: fc.record({ possible: fc.nat() }) },
    { weight: 2, arbitrary: fc.record({ restart: fc.constantFrom(0, 0, MINUTE, HOUR, DAY, 31 * DAY) }) },
    { weight: 1, arbitrary: fc.record({ wait: fc.constantFrom(SECOND, 30 * SECOND, 3 * MINUTE) }) },
  ),
  { minLength: 10, maxLength: 45, size: 'max' },
)

/** Events that end a machine are kept for the `event` moves, or few runs would last. */
const endings = new Set(['deletion.ordered', 'device.revoked'])

export function pickEvent(move, events, state) {
  if ('event' in move) return events[move.event % events.length]
  const possible = events.filter((event) => !endings.has(event.type) && state.can(event))
  return possible[move.possible % possible.length] ?? events[0]
}
