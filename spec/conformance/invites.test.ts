import { expect, test } from 'bun:test'
import { newCredentials, signUp } from './accounts.ts'
import { accountSubject, operator, takeDown } from './operator.ts'
import { expectOutcome, ok, outcome, procedure } from './xrpc.ts'

const invite = async (input = {}) =>
  (await ok(operator.call('server.createInviteCode', { useCount: 1, ...input }))).code
const join = async (inviteCode) =>
  procedure('server.createAccount', { ...(await newCredentials()), inviteCode })
const codesOf = async (account, params = {}) =>
  (await ok(account.ask('server.getAccountInviteCodes', params))).codes
const infoOf = ({ did }) => ok(operator.ask('admin.getAccountInfo', { did }))
const refused = '400 InvalidInviteCode'

test('a code admits as many as it is for, and says who used it', async () => {
  const alice = await signUp()
  const code = await invite({ forAccount: alice.did })
  const unused = { code, available: 1, disabled: false, forAccount: alice.did, createdBy: 'admin', uses: [] }
  expect(await codesOf(alice)).toMatchObject([unused])
  const guest = await ok(join(code))
  await expectOutcome(join(code), refused)
  const used = { ...unused, uses: [{ usedBy: guest.did, usedAt: expect.any(String) }] }
  expect(await codesOf(alice)).toMatchObject([used])
  expect(await codesOf(alice, { includeUsed: false })).toEqual([])
  expect((await infoOf(guest)).invitedBy).toMatchObject(used)
  expect((await infoOf(alice)).invites).toMatchObject([used])
})

test('of two who race for the last use, one gets in', async () => {
  const code = await invite()
  expect((await Promise.all([outcome(join(code)), outcome(join(code))])).sort()).toEqual(['200', refused])
})

test('an unknown code is refused, even where none is needed', async () => {
  await expectOutcome(join('localhost-aaaaa-aaaaa'), refused)
})

test('codes are withdrawn one by one, by their account, or with its takedown', async () => {
  const [alice, bob] = await Promise.all([signUp(), signUp()])
  const codes = [
    await invite(),
    await invite({ forAccount: alice.did }),
    await invite({ forAccount: bob.did }),
  ]
  await ok(operator.call('admin.disableInviteCodes', { codes: [codes[0]], accounts: [alice.did] }))
  await ok(takeDown(accountSubject(bob)))
  for (const code of codes) await expectOutcome(join(code), refused)
  expect(await codesOf(alice)).toEqual([])
  await expectOutcome(
    operator.call('admin.disableInviteCodes', { accounts: ['admin'] }),
    '400 InvalidRequest',
  )
})

test('codes are made in bulk, and the operator pages through them in either order', async () => {
  const alice = await signUp()
  const input = { codeCount: 3, useCount: 2, forAccounts: [alice.did] }
  const [{ account, codes }] = (await ok(operator.call('server.createInviteCodes', input))).codes
  expect([account, new Set(codes).size]).toEqual([alice.did, 3])
  await ok(join(codes[1]))
  for (const [sort, rank] of Object.entries({
    recent: ({ createdAt }) => Date.parse(createdAt),
    usage: ({ uses }) => uses.length,
  })) {
    const found = []
    let page = { codes: [], cursor: undefined }
    do {
      page = await ok(operator.ask('admin.getInviteCodes', { sort, limit: 2, cursor: page.cursor }))
      found.push(...page.codes)
    } while (page.cursor && page.codes.length > 0 && found.length < 1000)
    expect(
      found
        .map(({ code }) => code)
        .filter((code) => codes.includes(code))
        .sort(),
    ).toEqual(codes.toSorted())
    expect(found.map(rank)).toEqual(found.map(rank).sort((a, b) => b - a))
  }
  await expectOutcome(operator.ask('admin.getInviteCodes', { sort: 'colour' }), '400 InvalidRequest')
})

test('the operator stops and resumes the earning of codes', async () => {
  const alice = await signUp()
  await ok(operator.call('admin.disableAccountInvites', { account: alice.did }))
  expect((await infoOf(alice)).invitesDisabled).toBe(true)
  await ok(operator.call('admin.enableAccountInvites', { account: alice.did }))
  expect((await infoOf(alice)).invitesDisabled).toBe(false)
})
