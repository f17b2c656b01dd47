import { afterAll, expect, test } from 'bun:test'
import { eventually } from '../support/processes.ts'
import { appSession, mailedCode, refresh, signIn, signUp, signUpPlain, unknownDid } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, subscribe, watchFirehose } from './firehose.ts'
import { operator } from './operator.ts'
import { expectHidden, expectSync, expectWrites, furnishedAccount, listed } from './standing.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const stream = await watchFirehose()
afterAll(() => stream[Symbol.dispose]())

const deletionCode = (account) => mailedCode(account, 'server.requestAccountDelete')
const erase = ({ did, password }, token) => procedure('server.deleteAccount', { did, password, token })

const deletable = () => signUpPlain('deleteAccount')

const ways = {
  owner: async (account) => ok(erase(account, await deletionCode(account))),
  operator: ({ did }) => ok(operator.call('admin.deleteAccount', { did })),
}

test("deletion takes the account's own password and its own code", async () => {
  const [alice, bob] = await Promise.all([furnishedAccount(deletable()), signUp()])
  const code = await deletionCode(alice)
  const otherPurpose = await mailedCode(alice, 'server.requestEmailConfirmation')
  for (const wrong of ['AAAAA-AAAAA', await deletionCode(bob), otherPurpose]) {
    await expectOutcome(erase(alice, wrong), '400 InvalidToken')
  }
  for (const { password } of [bob, await appSession(alice)]) {
    await expectOutcome(erase({ ...alice, password }, code), '401 AuthenticationRequired')
  }
  await expectOutcome(erase({ ...alice, did: unknownDid }, code), '400 InvalidRequest')
  await expectSync(alice, query, '200')
  await ok(erase(alice, code))
  await expectOutcome(erase(alice, code), '400 InvalidRequest')
})

test.each(Object.keys(ways))('an account that its %s deletes is announced, and is gone', async (way) => {
  const alice = await furnishedAccount(way === 'owner' ? deletable() : signUp())
  expect(gist(await stream.during(alice.did, () => ways[way](alice)))).toEqual(['#account deleted'])
  await expectHidden(alice, '400 RepoNotFound')
  await expectSync(alice, operator.ask, '400 RepoNotFound')
  await expectOutcome(query('sync.getRepoStatus', { did: alice.did }), '400 RepoNotFound')
  expect(await listed(alice.did)).toBeUndefined()
  await expectOutcome(signIn(alice), '401 AuthenticationRequired')
  const ends = (await expected('accessAfterRevocation')) === 'ends'
  await expectWrites(alice, ends ? '400 ExpiredToken' : '403 AccountNotFound')
  await expectOutcome(refresh(alice), ends ? '400 ExpiredToken' : '400 InvalidRequest')
  await signUp({ email: alice.email })
})

test('a replay of the firehose has nothing of a deleted account but its deletion', async () => {
  const alice = await furnishedAccount(deletable())
  const [deletion] = await stream.during(alice.did, () => ways.owner(alice))
  await eventually(async () => {
    using replay = await subscribe(stream.start.seq)
    await replay.until(({ seq }) => seq === deletion.seq)
    return replay.of(alice.did).length === 1
  }, "the account's history to go")
})

test('a deactivated account can be deleted, and the operator can repeat a deletion', async () => {
  const alice = await deletable()
  await ok(alice.call('server.deactivateAccount', {}))
  await ways.owner(alice)
  await ways.operator(alice)
})
