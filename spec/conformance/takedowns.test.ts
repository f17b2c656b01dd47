import { afterAll, expect, test } from 'bun:test'
import { appSession, mailedCode, refresh, signIn, signUpPlain, unknownDid, withCalls } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import { importCar } from './identities.ts'
import { accountSubject, operator, restore, takeDown } from './operator.ts'
import { note, notes, png, strangeCid } from './records.ts'
import { exported } from './repos.ts'
import {
  expectExports,
  expectHidden,
  expectSync,
  expectWrites,
  furnishedAccount,
  listed,
} from './standing.ts'
import { expectOutcome, ok, query } from './xrpc.ts'

const [alice, stream] = await Promise.all([furnishedAccount(), watchFirehose()])
afterAll(() => stream[Symbol.dispose]())

const app = await appSession(alice)
const announced = await stream.during(alice.did, () => ok(takeDown(accountSubject(alice))))
const down = { active: false, status: 'takendown' }
const applied = { applied: true, ref: 'case-1' }
const statusOf = (params) => operator.ask('admin.getSubjectStatus', params)
const update = (input) => operator.call('admin.updateSubjectStatus', input)

test('a takedown is announced, and shows wherever a status does', async () => {
  expect(gist(announced)).toEqual(['#account takendown'])
  expect(await ok(query('sync.getRepoStatus', { did: alice.did }))).toEqual({ did: alice.did, ...down })
  expect(await listed(alice.did)).toMatchObject(down)
  expect(await ok(statusOf({ did: alice.did }))).toEqual({
    subject: accountSubject(alice),
    takedown: applied,
    deactivated: { applied: false },
  })
})

test('the repo is hidden from the public, and not from the operator', async () => {
  await expectHidden(alice, '400 RepoTakendown')
  await expectSync(alice, operator.ask, '200')
})

test('a session from before can change nothing, and cannot undo the takedown', async () => {
  await expectWrites(alice, '401 AccountTakedown')
  const attempts = [
    refresh(alice),
    alice.upload(png(), 'image/png'),
    importCar(alice, new Uint8Array(1)),
    alice.call('identity.updateHandle', { handle: alice.handle }),
    alice.call('server.createAppPassword', { name: 'new' }),
    alice.call('server.requestEmailUpdate'),
    alice.call('server.requestAccountDelete'),
  ]
  for (const attempt of attempts) await expectOutcome(attempt, '401 AccountTakedown')
  await expectOutcome(alice.ask('server.getSession'), '400 InvalidRequest')
  await expectOutcome(alice.call('server.activateAccount'), '400 AccountNotFound')
})

test('signing in takes the password itself, and allowTakendown', async () => {
  await expectOutcome(signIn(alice), '401 AccountTakedown')
  await expectOutcome(signIn(app, { allowTakendown: true }), '401 AuthenticationRequired')
  expect(await ok(signIn(alice, { allowTakendown: true }))).toMatchObject(down)
})

test('that session is enough to export and to deactivate, and not to write or come back', async () => {
  const owner = withCalls(await ok(signIn(alice, { allowTakendown: true })))
  await expectExports(alice, owner.ask, '200')
  await expectWrites(owner, '400 InvalidToken')
  await expectOutcome(owner.call('server.activateAccount'), '400 InvalidToken')
  await expectOutcome(refresh(owner), '401 AccountTakedown')
  await ok(owner.call('server.deactivateAccount', {}))
  expect(await ok(query('sync.getRepoStatus', { did: alice.did }))).toMatchObject(down)
})

test('such a session is enough to leave', async () => {
  const bob = await signUpPlain('signPlcOperation')
  await ok(takeDown(accountSubject(bob)))
  const owner = withCalls({ ...bob, ...(await ok(signIn(bob, { allowTakendown: true }))) })
  const token = await mailedCode(owner, 'identity.requestPlcOperationSignature')
  await ok(owner.call('identity.signPlcOperation', { token }))
})

test('lifting a takedown brings the account back, and ends the session that it had to leave with', async () => {
  const bob = await furnishedAccount()
  await ok(takeDown(accountSubject(bob)))
  const limited = await ok(signIn(bob, { allowTakendown: true }))
  expect(gist(await stream.during(bob.did, () => ok(restore(accountSubject(bob)))))).toEqual([
    '#account active',
  ])
  await expectSync(bob, query, '200')
  await expectWrites(withCalls(await ok(signIn(bob))), '200')
  await expectOutcome(refresh(bob), await expected('refreshAfterTakedown'))
  await expectOutcome(refresh(limited), '400 ExpiredToken')
})

test("the operator's deactivation outlasts a takedown, until it is undone too", async () => {
  const bob = await furnishedAccount()
  const subject = accountSubject(bob)
  const events = await stream.during(bob.did, async () => {
    await ok(update({ subject, deactivated: { applied: true } }))
    await expectOutcome(
      update({ subject, takedown: applied, deactivated: { applied: false } }),
      '400 InvalidRequest',
    )
    await ok(takeDown(subject))
    await ok(restore(subject))
  })
  expect(gist(events)).toEqual(['#account deactivated', '#account takendown', '#account deactivated'])
  await ok(update({ subject, deactivated: { applied: false } }))
  await expectWrites(bob, '200')
})

test('a record that is taken down is hidden, even if rewritten, but stays in the signed repo', async () => {
  const bob = await furnishedAccount()
  const { uri, cid } = bob.record
  const subject = { $type: 'com.atproto.repo.strongRef', uri, cid }
  const events = await stream.during(bob.did, async () => {
    expect(await ok(takeDown(subject))).toEqual({ subject, takedown: applied })
  })
  expect(events).toEqual([])
  expect(await ok(statusOf({ uri }))).toEqual({ subject, takedown: applied })
  expect((await ok(bob.list())).records).toEqual([])
  expect((await exported(bob.did)).contents).toEqual({ [`${notes}/${bob.rkey}`]: cid })
  await expectOutcome(bob.get({ rkey: bob.rkey }), '400 RecordNotFound')
  await ok(
    bob.apply([
      { $type: 'com.atproto.repo.applyWrites#update', collection: notes, rkey: bob.rkey, value: note() },
    ]),
  )
  await expectOutcome(bob.get({ rkey: bob.rkey }), '400 RecordNotFound')
  await ok(restore(subject))
  await ok(bob.get({ rkey: bob.rkey }))
  expect((await ok(statusOf({ uri }))).takedown).toEqual({ applied: false })
})

test('a blob that is taken down cannot be read, used or uploaded again', async () => {
  const bob = await furnishedAccount()
  const [did, cid] = [bob.did, bob.blob.ref.$link]
  const subject = { $type: 'com.atproto.admin.defs#repoBlobRef', did, cid }
  await ok(takeDown(subject))
  expect(await ok(statusOf({ did, blob: cid }))).toEqual({ subject, takedown: applied })
  await expectOutcome(query('sync.getBlob', { did, cid }), '400 InvalidRequest')
  await expectOutcome(bob.create({ record: note({ blob: bob.blob }) }), '400 BlobNotFound')
  await expectOutcome(bob.upload(bob.image, 'image/png'), '400 InvalidRequest')
  await ok(restore(subject))
  expect(await ok(query('sync.getBlob', { did, cid }))).toEqual(bob.image)
})

test('a subject that is not here, or is not named, has no status', async () => {
  const { did } = alice
  for (const params of [
    { did: unknownDid },
    { uri: `at://${did}/${notes}/absent` },
    { did, blob: strangeCid },
  ]) {
    await expectOutcome(statusOf(params), '400 NotFound')
  }
  for (const params of [{}, { blob: strangeCid }]) await expectOutcome(statusOf(params), '400 InvalidRequest')
  await expectOutcome(takeDown({ $type: 'com.example.thing', did }), '400 InvalidRequest')
})
