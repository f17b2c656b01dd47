import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { DAY, MINUTE, SECOND } from '../../machines/durations.ts'
import { setTier, warnOfFullStorage } from '../../runtime/accounts/tiers.ts'
import { reviewIdentities } from '../../runtime/push/identity-rounds.ts'
import { sql } from '../../runtime/store/database.ts'
import { stranger } from '../identity/histories.ts'
import { lastCode } from '../mail/inbox.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { ok, signedIn } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { elsewhere, status, subscribedOwner } from './subscriber.ts'

test('a desktop that stays away for a minute is reported once, across restarts', async () => {
  await using owner = await subscribedOwner()
  const { relay, did, inbox } = owner
  // It has no tunnel, so it is lost again as soon as it is enrolled.
  const tell = (type) => relay.tell(did, { type, desktop: 'mac' })
  const reaches = (offline) =>
    eventually(
      async () => (await relay.account(did)).state.matches({ hosted: { hosting: { offline } } }),
      offline,
    )
  for (const type of ['promotion.started', 'promotion.finished']) await tell(type)
  for (let blips = 0; blips < 2; blips++) {
    await reaches('brief')
    await relay.advance(59 * SECOND)
    await tell('desktop.returned')
  }
  await reaches('brief')
  expect(inbox.tries).toBe(0)
  await relay.restart(MINUTE)
  await reaches('reported')
  await relay.restart(DAY)
  await relay.advance(MINUTE)
  expect(inbox.alerts).toEqual([{ kind: 'desktopOffline' }])

  await tell('desktop.returned')
  await reaches('brief')
  await relay.advance(MINUTE)
  expect(await inbox.until(2)).toEqual(['desktopOffline', 'desktopOffline'])
})

test('storage is reported once at each level, also where no mail can be sent', async () => {
  const tiers = { default: 10_000, eighty: 1200, ninety: 1050 }
  await using owner = await subscribedOwner({ tiers, mail: { kind: 'none' } })
  const { relay, did, inbox } = owner
  const session = await ok(relay.anyone.post('server.createSession', { identifier: did, password: PASSWORD }))
  await ok(signedIn(relay.url, session).upload('x'.repeat(1000)))
  const counts = []
  for (const tier of ['default', 'eighty', 'ninety', 'eighty', 'default', 'eighty']) {
    await relay.run(Effect.all([setTier(owner.id, tier), warnOfFullStorage, warnOfFullStorage]))
    counts.push(inbox.alerts.length)
  }
  expect(counts).toEqual([0, 1, 2, 2, 2, 3])
  expect(inbox.alerts[0]).toEqual({ kind: 'storageNearlyFull' })
})

test('the hold on share 2 starts while the push hangs, and the push is tried again', async () => {
  await using owner = await subscribedOwner({ escrowHold: DAY })
  const { relay, did, inbox, call } = owner
  const [thief, hang] = [newWallet(), Promise.withResolvers()]
  inbox.answer = () => hang.promise
  const payload = { identifier: did, password: PASSWORD, deviceName: 'thief' }
  await call((client) => client.release.request({ payload }), thief)
  const code = await lastCode(relay)
  const release = await call((client) => client.release.collect({ payload: { did, code } }), thief)
  expect(release.stage).toBe('holding')
  await eventually(() => inbox.tries === 1)
  inbox.answer = undefined
  hang.resolve(status(503)())
  await eventually(() => relay.advance(5 * SECOND).then(() => inbox.alerts.length))
  expect([inbox.alerts, inbox.tries]).toEqual([[{ kind: 'escrowRequested' }], 2])
})

test("a change of the DID is reported once, and the owner's own and a new handle are not", async () => {
  await using owner = await subscribedOwner()
  const { relay, wallet, inbox } = owner
  const afterRounds = () =>
    relay.run(Effect.all([reviewIdentities(), reviewIdentities()])).then(() => inbox.alerts.length)
  expect(await afterRounds()).toBe(0)
  expect((await wallet.ceremony(rootChangeActor)).value).toBe('done')
  for (const kind of ['lock', 'unlock'])
    expect((await wallet.ceremony(keyChangeActor, { kind })).value).toBe('done')
  expect(await afterRounds()).toBe(0)

  const other = await owner.newOwner()
  await other.meddle(() => ({ alsoKnownAs: ['at://renamed.test'] }))
  await afterRounds()
  expect(other.inbox.tries).toBe(0)
  await other.meddle(elsewhere('one'))
  other.inbox.answer = status(500)
  await afterRounds()
  other.inbox.answer = undefined
  // The chore runs at the start.
  await relay.restart()
  await other.inbox.until(1)
  await eventually(async () => (await relay.rows(sql`SELECT 1 FROM push_told`)).length)
  await afterRounds()
  expect(other.inbox.alerts).toEqual([{ kind: 'identityChanged' }])
  await other.meddle(elsewhere('two'))
  expect([await afterRounds(), other.inbox.alerts.length]).toEqual([0, 2])
})

test('a round is bounded and takes turns, sees through a new top key, and erasure leaves nothing', async () => {
  await using owner = await subscribedOwner()
  const { relay } = owner
  const owners = [owner, await owner.newOwner()]
  for (const { meddle } of owners) await meddle(() => ({ rotationKeys: [stranger.getPublicKey()] }))
  for (const total of [1, 2]) {
    await relay.run(reviewIdentities(1))
    expect(owners.flatMap(({ inbox }) => inbox.alerts)).toHaveLength(total)
  }
  for (const { id } of owners)
    await relay.run(Accounts.use((accounts) => accounts.send(id, { type: 'deletion.ordered' })))
  for (const table of [sql`push_subscriptions`, sql`push_told`, sql`identity_rounds`])
    expect(await relay.rows(sql`SELECT * FROM ${table}`)).toEqual([])
})
