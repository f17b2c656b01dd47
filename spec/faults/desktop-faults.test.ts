import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { auditRepo } from '../../runtime/repo/audit.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { User } from '../simulation/user.ts'
import { disks, World } from '../simulation/world.ts'

test('with a silent directory and a silent desktop, a write has its 503 within five seconds', async () => {
  await using world = await World.open(disks.promoted)
  await world.calm(() => false, 1)
  await world.time.pass(6 * MINUTE)
  await world.calm(() => false, 1)
  const resolver = await world.relay.run(Resolver.useSync((it) => it))
  const { document } = resolver
  resolver.document = () => Effect.never
  const write = new User(world).write()
  await world.time.settle().finally(() => Object.assign(resolver, { document }))
  await world.time.pass(3.9 * SECOND)
  expect(write.outcome).toBe('unknown')
  await world.time.pass(SECOND)
  expect(write.outcome).toBe(503)
})

test('a desktop mends its damaged tree at the next write', async () => {
  await using world = await World.open(disks.promoted)
  await world.desktop.run(transact(sql`UPDATE nodes SET bytes = ${Uint8Array.of(0xa0)}`))
  await world.calm(() => false, 1)
  expect(await new User(world).answer()).toBe('ok')
  await world.calm(() => false, 1)
  const { did, signingKey } = world.identity
  expect(await world.desktop.run(auditRepo(did, signingKey))).toMatchObject({ records: 1 })
  expect(world.desktop.logs.join()).toContain('It has been mended')
})

test.each([
  ['relay', 'before they meet', 0],
  ['relay', 'between two writes', 1],
  ['desktop', 'before they meet', 0],
])('a commit that is damaged on the %s %s is mended, and raises no alarm', async (side, _, writes) => {
  await using world = await World.open(disks.promoted)
  const user = new User(world)
  if (writes > 0) await world.calm(() => false, 1).then(() => user.answer())
  await world[side].run(transact(sql`UPDATE repos SET commit_block = ${Uint8Array.of(0xa0)}`))
  await world.calm(() => false, 1)
  expect(await user.answer()).toBe('ok')
  expect(world.transitions).not.toContain('repoHost commit.unexplained')
})
