import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import fc from 'fast-check'
import { writeVerdict } from '../../machines/account.ts'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { awaitedWork } from '../../runtime/host/step.ts'
import { hosted } from '../support/hosted.ts'
import { histories, pickEvent, puppet, samples } from './samples.ts'

/**
 * Plays random histories on the real host. `check` sees the state after each move, with the events that
 * were accepted so far, and judges it by those alone.
 */
async function forAllHistories({ machine, inputs, events, openings = [[]] }, check) {
  const property = fc.asyncProperty(
    fc.constantFrom(...inputs),
    fc.constantFrom(...openings),
    histories,
    async (input, opening, history) => {
      const moves = [
        ...opening.map((name) => ({ event: events.findIndex(({ type }) => type === name) })),
        ...history,
      ]
      await using it = await hosted(puppet(machine))
      const id = 'one'
      const look = () => it.run(it.actors.turn(id, ({ state }) => Effect.succeed(state)))
      const accepted = [{ type: 'created', time: await it.now() }]
      let state = await it.run(it.actors.create(id, input))
      for (const move of moves) {
        const before = state
        if ('restart' in move) await it.restart({ downtime: move.restart })
        else if ('wait' in move) await it.advance(move.wait)
        else {
          const event = pickEvent(move, events, state)
          if (await it.run(Effect.isSuccess(it.actors.send(id, event))))
            accepted.push({ ...event, time: await it.now() })
        }
        state = await look()
        if (move.restart === 0) expect([state.value, state.context]).toEqual([before.value, before.context])
        const last = (...types) => accepted.findLast(({ type }) => types.includes(type))
        check({ state, before, accepted, last, now: await it.now() })
      }
    },
  )
  await fc.assert(property, { seed: 2583, numRuns: 60 })
}

/** Whether the desktop that an event names has been removed after it. */
const removedSince = (event, accepted) =>
  accepted
    .slice(accepted.indexOf(event))
    .some(({ type, desktop }) => type === 'desktop.removed' && desktop === event.desktop)

test('no history lets a write through while the account is offline, revoked or inactive', async () => {
  const verdicts = new Set()
  await forAllHistories(samples.account, ({ state, accepted, last }) => {
    const latestIs = (type, ...others) => last(type, ...others)?.type === type
    const exists = last('did.published', 'did.claimed') && !last('deletion.ordered')
    const standing = last(
      'account.activated',
      'account.deactivated',
      'exit.requested',
      'did.claimed',
      'return.started',
    )
    const moved = latestIs('move.noticed', 'move.undone', 'account.activated')
    const inactive = moved || (standing && standing.type !== 'account.activated')
    const takenDown = latestIs('takedown.applied', 'takedown.lifted')
    const lost = last('desktop.lost', 'desktop.returned', 'return.started')
    const offline = lost?.type === 'desktop.lost' && !removedSince(lost, accepted)
    const signing = last(
      'keys.revoked',
      'keys.disowned',
      'keys.installed',
      'keys.confirmed',
      'signing.delegated',
      'return.started',
    )
    const revoked = signing?.type === 'keys.revoked' || signing?.type === 'keys.disowned'
    const verdict = writeVerdict(state)
    verdicts.add(verdict.bar ?? verdict.authority)
    if (!exists || inactive || takenDown || offline || revoked) expect(verdict).toHaveProperty('bar')
    else if (!last('signing.delegated') && !last('relay.restored'))
      expect(verdict).toHaveProperty('authority')
  })
  expect([...verdicts]).toContainValues([
    'relay',
    'desktop',
    'offline',
    'revoked',
    'deactivated',
    'takenDown',
    'exiting',
  ])
})

test('no history gives the repo two authorities, or moves it but by promotion, removal or a return', () =>
  forAllHistories(samples.account, ({ state, accepted, last }) => {
    if (!state.matches('hosted')) return
    const move = last('promotion.finished', 'return.started')
    const holder =
      move?.type === 'promotion.finished' && !removedSince(move, accepted) ? move.desktop : 'relay'
    const holders = [
      state.hasTag('authority:relay') && 'relay',
      state.hasTag('authority:desktop') && state.context.desktop,
    ]
    expect(holders.filter(Boolean)).toEqual([holder])
  }))

test('no history erases a hosted account without an order or thirty days of grace', () =>
  forAllHistories(samples.account, ({ state, before, last, now }) => {
    const exit = last('exit.requested', 'exit.cancelled')
    const graceOver = exit?.type === 'exit.requested' && now - exit.time >= 30 * DAY
    if (before.matches('hosted'))
      expect(state.matches('erasing')).toBe(graceOver || Boolean(last('deletion.ordered')))
  }))

test("no history lets a wallet's account lapse while the directory may have its DID", () =>
  forAllHistories(samples.account, ({ state, last }) => {
    const submitted = last(
      'genesis.accepted',
      'directory.refused',
      'did.published',
      'did.claimed',
      'deletion.ordered',
    )
    if (!state.context.hasWallet || submitted?.type !== 'genesis.accepted') return
    expect([state.matches('provisioning'), state.context.did]).toEqual([true, submitted.did])
  }))

test('no order of events releases the share before the hold has ended, or to another than who gave the code', async () => {
  let releases = 0
  await forAllHistories(samples.escrow, ({ state, last, now }) => {
    const word = last('code.accepted', 'release.requested', 'release.cancelled', 'root.proved')
    const since = word?.type === 'code.accepted' ? now - word.time - word.hold : Number.NaN
    expect(state.matches('holding')).toBe(since < 0)
    if (!state.matches('released')) return
    releases++
    expect(since).toBeGreaterThanOrEqual(0)
    expect(state.context.requester).toEqual(last('release.requested').requester)
  })
  expect(releases).toBeGreaterThan(0)
})

test('no history ends an alarm but by a look at the log that finds nothing', () =>
  forAllHistories(samples.identityWatch, ({ state, last }) => {
    const alerts = last('log.read')?.findings.alerts ?? []
    expect(state.context.alerts).toEqual(alerts)
    if (!state.matches('undoing')) expect(state.matches('alarmed')).toBe(alerts.length > 0)
  }))

test('no history trusts a device that was revoked, or not confirmed within ten minutes', () =>
  forAllHistories(samples.device, ({ state, accepted, last }) => {
    const confirmed = last('pairing.confirmed')
    const trusted = state.status === 'active' && state.can({ type: 'device.seen', at: 1 })
    expect(trusted).toBe(Boolean(confirmed) && !last('device.revoked'))
    if (confirmed) expect(confirmed.time - accepted[0].time).toBeLessThan(10 * MINUTE)
  }))

test('no history keeps a silent device online, or takes one offline that is in touch', () =>
  forAllHistories(samples.device, ({ state, last, now }) => {
    const word = last('pairing.confirmed', 'device.seen', 'connection.lost', 'device.revoked')
    const inTouch = word?.type === 'pairing.confirmed' || word?.type === 'device.seen'
    expect(state.matches('online')).toBe(inTouch && now - word.time < 2 * MINUTE)
  }))

test('no history reaches the relay before the root is saved, makes two DIDs, or ends without three shares', async () => {
  let finished = 0
  await forAllHistories(samples.onboarding, ({ state, accepted, last }) => {
    const [work] = awaitedWork(state).values()
    if (work && !['checkChoices', 'saveRoot'].includes(work)) expect(state.context.rootKey).toBe('root')
    expect(accepted.filter(({ type }) => type === 'did.created').length).toBeLessThanOrEqual(1)
    if (last('did.created'))
      expect(['checkChoices', 'saveRoot', 'registerAccount', 'createDid']).not.toContain(work)
    if (!state.matches('ready')) return
    finished++
    for (const share of ['share.saved', 'share.escrowed', 'phrase.confirmed'])
      expect(last(share)).toBeDefined()
  })
  expect(finished).toBeGreaterThan(0)
})
