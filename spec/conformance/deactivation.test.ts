import { afterAll, expect, test } from 'bun:test'
import { refresh, signIn, signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import { operator } from './operator.ts'
import { png } from './records.ts'
import { commitOf, exported } from './repos.ts'
import { expectHidden, expectSync, expectWrites, furnishedAccount, listed } from './standing.ts'
import { ok, query } from './xrpc.ts'

const [alice, bob, stream] = await Promise.all([furnishedAccount(), signUp(), watchFirehose()])
afterAll(() => stream[Symbol.dispose]())

const deactivate = (account, input = {}) => ok(account.call('server.deactivateAccount', input))
const activate = (account) => ok(account.call('server.activateAccount'))
const inactive = { active: false, status: 'deactivated' }
const announced = await stream.during(alice.did, () => deactivate(alice))

test('deactivation is announced, and shows wherever a status does', async () => {
  expect(gist(announced)).toEqual(['#account deactivated'])
  expect(await ok(query('sync.getRepoStatus', { did: alice.did }))).toEqual({ did: alice.did, ...inactive })
  expect(await listed(alice.did)).toMatchObject(inactive)
  expect(await ok(alice.ask('server.checkAccountStatus'))).toMatchObject({ activated: false, validDid: true })
})

test('only its owner and the operator can read a deactivated repo', async () => {
  await expectHidden(alice, '400 RepoDeactivated')
  await expectSync(alice, bob.ask, '400 RepoDeactivated')
  await expectSync(alice, alice.ask, '200')
  await expectSync(alice, operator.ask, '200')
})

test('a deactivated account writes no records, but can upload the blobs of a move', async () => {
  await expectWrites(alice, '401 AccountDeactivated')
  await ok(alice.upload(png(), 'image/png'))
})

test('its owner can still sign in, and is told the status', async () => {
  for (const call of [signIn(alice), refresh(alice), alice.ask('server.getSession')]) {
    expect(await ok(call)).toMatchObject({ did: alice.did, ...inactive })
  }
})

test('activation brings everything back, even past deleteAfter, and tells consumers to catch up', async () => {
  const carol = await furnishedAccount()
  const before = await exported(carol.did)
  await deactivate(carol, { deleteAfter: '2020-01-01T00:00:00.000Z' })
  const events = await stream.during(carol.did, () => activate(carol))
  expect(gist(events).sort()).toEqual(['#account active', `#identity ${carol.handle}`, '#sync'])
  const after = await exported(carol.did)
  expect(after.contents).toEqual(before.contents)
  expect((await commitOf(events.at(-1))).root).toBe(after.root)
  expect(after.commit.rev > before.commit.rev ? 'signed afresh' : 'kept').toBe(
    await expected('activationCommit'),
  )
  await expectSync(carol, query, '200')
  expect((await stream.commit(await ok(carol.create()))).since).toBe(after.commit.rev)
})

test('either step can be repeated', async () => {
  for (const step of [activate, deactivate, deactivate, activate, activate]) await step(bob)
  await expectWrites(bob, '200')
})

test('nobody waits in a queue to sign up', async () => {
  expect(await ok(bob.ask('temp.checkSignupQueue'))).toEqual({ activated: true })
})
