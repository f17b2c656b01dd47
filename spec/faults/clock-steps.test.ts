import { expect, test } from 'bun:test'
import { TestClock } from 'effect/testing'
import { DAY, HOUR } from '../../machines/durations.ts'
import { lastCode } from '../mail/inbox.ts'
import { notes, ok, outcome, ownRelay } from '../relay/client.ts'
import { User } from '../simulation/user.ts'
import { disks, World } from '../simulation/world.ts'
import { audit } from '../soak/audit.ts'
import { countOf, recordedWrite } from '../soak/ledger.ts'

const stepBack = async (relay, by: number) => relay.run(TestClock.setTime((await relay.time()) - by))

test('a clock that steps back ends no session, reorders no key, and leaves the firehose one chain', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('latest'))
  const [ledger, uris] = [[], []]
  for (const step of [0, 1, HOUR, 30 * DAY]) {
    await stepBack(relay, step)
    ledger.push(await recordedWrite(alice, `back-${step}`, true))
    uris.push(
      (await ok(alice.post('repo.createRecord', { repo: alice.did, collection: notes, record: {} }))).uri,
    )
  }
  await relay.restart(-DAY)
  ledger.push(await recordedWrite(await alice.signIn(), 'restarted'))

  expect(countOf(ledger, 'acknowledged')).toBe(5)
  expect(uris).toEqual(uris.toSorted())
  expect(await audit(relay.url, [alice], ledger)).toEqual([])
})

test('a clock that steps back keeps no emailed code alive, and a new code works', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp('alice')
  const confirm = async () =>
    outcome(alice.post('server.confirmEmail', { email: 'alice@example.com', token: await lastCode(relay) }))
  await ok(alice.post('server.requestEmailConfirmation'))
  await stepBack(relay, DAY)
  expect(await confirm()).toBe('400 ExpiredToken')
  await ok(alice.post('server.requestEmailConfirmation'))
  expect(await confirm()).toBe('200')
})

test('writes through a desktop go on when the clock steps back', async () => {
  await using world = await World.open(disks.promoted)
  const user = new User(world)
  await world.calm(() => false, 1)
  expect(await user.answer()).toBe('ok')
  world.time.now -= 30 * DAY
  expect([await user.answer(), await user.answer()]).toEqual(['ok', 'ok'])
})
