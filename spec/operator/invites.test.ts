import { expect, test } from 'bun:test'
import { DAY } from '../../machines/durations.ts'
import { relayWithDirectory } from '../moving/traveller.ts'
import { client, ok, outcome, password } from '../relay/client.ts'
import { newInvite, operate, withOperator } from './operator.ts'

const inviteOnly = (more = {}) => relayWithDirectory({ ...withOperator, inviteRequired: true, ...more })

const apply = (relay, name: string, inviteCode: string) =>
  relay.anyone.post('server.createAccount', {
    handle: `${name}.test`,
    email: `${name}@example.com`,
    password,
    inviteCode,
  })

test('an invite lets in as many as it has uses, however many race for it', async () => {
  await using relay = await inviteOnly()
  for (const uses of [1, 2]) {
    const code = await newInvite(relay, uses)
    const outcomes = await Promise.all(
      [1, 2, 3].map((index) => outcome(apply(relay, `racer${uses}${index}`, code))),
    )
    expect(outcomes.sort()).toEqual(Array(3).fill('400 InvalidInviteCode').fill('200', 0, uses))
  }
})

test('an invite is given back if the account never came to be, but not when one is deleted', async () => {
  await using relay = await inviteOnly()
  const code = await newInvite(relay)
  expect(await outcome(apply(relay, 'x', code))).toBe('400 InvalidHandle')
  relay.setDirectoryDown(true)
  expect(await outcome(apply(relay, 'alice', code))).toBe('503 DirectoryUnavailable')
  relay.setDirectoryDown(false)
  const { did } = await ok(apply(relay, 'alice', code))
  await operate(relay, 'admin.deleteAccount', { did })
  expect(await outcome(apply(relay, 'bob', code))).toBe('400 InvalidInviteCode')
})

test('an account earns a code each interval, up to five unused, which a takedown suspends', async () => {
  await using relay = await inviteOnly({ inviteInterval: DAY })
  const { did } = await ok(apply(relay, 'alice', await newInvite(relay)))
  async function codesAfter(time: number) {
    await relay.restart(time)
    const { accessJwt } = await ok(relay.anyone.post('server.createSession', { identifier: did, password }))
    const ask = () =>
      ok(client(relay.url, accessJwt).get('server.getAccountInviteCodes', { includeUsed: false }))
    return (await Promise.all([ask(), ask()]))[1].codes.map(({ code }) => code)
  }
  expect(await codesAfter(DAY - 1)).toEqual([])
  const [first, ...others] = await codesAfter(1)
  expect(others).toEqual([])
  await ok(apply(relay, 'bob', first))
  const later = await codesAfter(20 * DAY)
  expect(later).toHaveLength(5)

  const subject = { $type: 'com.atproto.admin.defs#repoRef', did }
  await operate(relay, 'admin.updateSubjectStatus', { subject, takedown: { applied: true } })
  expect(await outcome(apply(relay, 'carol', later[0]))).toBe('400 InvalidInviteCode')
})
