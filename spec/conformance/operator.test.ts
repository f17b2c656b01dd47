import { expect, test } from 'bun:test'
import { mailedCode, newCredentials, refresh, signIn, signUp, unknownDid } from './accounts.ts'
import { gist, watchFirehose } from './firehose.ts'
import { plcData } from './identities.ts'
import { lettersTo } from './mailbox.ts'
import { accountSubject, basicAuth, operator } from './operator.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const bob = await signUp()
const infoOf = ({ did }) => operator.ask('admin.getAccountInfo', { did })

const { did } = bob
const everyMethod = [
  [query, 'admin.getAccountInfo', { did }],
  [query, 'admin.getAccountInfos', { dids: [did] }],
  [query, 'admin.getSubjectStatus', { did }],
  [query, 'admin.getInviteCodes', {}],
  [procedure, 'admin.updateSubjectStatus', { subject: accountSubject(bob), takedown: { applied: true } }],
  [procedure, 'admin.updateAccountEmail', { account: did, email: 'thief@mail.test' }],
  [procedure, 'admin.updateAccountHandle', { did, handle: bob.handle }],
  [procedure, 'admin.updateAccountPassword', { did, password: 'a password of a thief' }],
  [procedure, 'admin.deleteAccount', { did }],
  [procedure, 'admin.sendEmail', { recipientDid: did, senderDid: did, content: 'Hello' }],
  [procedure, 'admin.disableInviteCodes', { accounts: [did] }],
  [procedure, 'admin.disableAccountInvites', { account: did }],
  [procedure, 'admin.enableAccountInvites', { account: did }],
  [procedure, 'server.createInviteCode', { useCount: 1 }],
  [procedure, 'server.createInviteCodes', { codeCount: 1, useCount: 1 }],
]

test("the operator's methods refuse no credential, a wrong password and an account's session", async () => {
  for (const [send, method, input] of everyMethod) {
    for (const credential of [{}, { headers: basicAuth(bob.password) }, { token: bob.accessJwt }]) {
      expect((await send(method, input, credential)).status, method).toBe(401)
    }
  }
  await ok(signIn(bob))
})

test('the operator sees who an account is and how it stands', async () => {
  const alice = await signUp()
  const { did, handle, email } = alice
  const facts = { did, handle, email, indexedAt: expect.any(String), invites: [], invitesDisabled: false }
  expect(await ok(infoOf(alice))).toEqual(facts)
  const token = await mailedCode(alice, 'server.requestEmailConfirmation')
  await ok(alice.call('server.confirmEmail', { email, token }))
  await ok(alice.call('server.deactivateAccount', {}))
  const later = { ...facts, emailConfirmedAt: expect.any(String), deactivatedAt: expect.any(String) }
  expect(await ok(infoOf(alice))).toEqual(later)
  expect(await ok(operator.ask('admin.getAccountInfos', { dids: [unknownDid, did, did] }))).toEqual({
    infos: [later],
  })
  await expectOutcome(infoOf({ did: unknownDid }), '400 NotFound')
})

test("the operator changes an account's email, by DID or by handle", async () => {
  const alice = await signUp()
  const change = (account, email) => operator.call('admin.updateAccountEmail', { account, email })
  for (const account of [alice.did, alice.handle]) {
    const { email } = await newCredentials()
    await ok(change(account, email))
    expect(await ok(alice.ask('server.getSession'))).toMatchObject({ email, emailConfirmed: false })
  }
  await expectOutcome(change(unknownDid, alice.email), '400 InvalidRequest')
})

test('a password that the operator sets signs the account out', async () => {
  const [alice, { password }] = await Promise.all([signUp(), newCredentials()])
  await ok(operator.call('admin.updateAccountPassword', { did: alice.did, password }))
  await expectOutcome(signIn(alice), '401 AuthenticationRequired')
  await expectOutcome(refresh(alice), '400 ExpiredToken')
  await ok(signIn(alice, { password }))
})

test('a handle that the operator sets reaches the DID and the firehose, unless it is taken', async () => {
  using stream = await watchFirehose()
  const [alice, { handle }] = await Promise.all([signUp(), newCredentials()])
  const rename = (to) => operator.call('admin.updateAccountHandle', { did: alice.did, handle: to })
  expect(gist(await stream.during(alice.did, () => ok(rename(handle))))).toEqual([`#identity ${handle}`])
  expect((await plcData(alice.did)).alsoKnownAs).toEqual([`at://${handle}`])
  await expectOutcome(rename(bob.handle), '400 HandleNotAvailable')
})

test('the operator can write to an account', async () => {
  const letter = { senderDid: did, subject: 'About your post', content: '<p>Please take it down.</p>' }
  const send = (recipientDid) => operator.call('admin.sendEmail', { ...letter, recipientDid })
  expect(await ok(send(did))).toEqual({ sent: true })
  expect(lettersTo(bob.email)).toMatchObject([
    { subject: letter.subject, text: expect.stringContaining('Please take it down.') },
  ])
  await expectOutcome(send(unknownDid), '400 InvalidRequest')
})
