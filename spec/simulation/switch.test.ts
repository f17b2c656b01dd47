import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { Accounts } from '../../actors/relay/accounts.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { User } from './user.ts'
import { ACCOUNT, DESKTOP, disks, World } from './world.ts'

test('a desktop that falls silent at the switch holds up a write for less than a second', async () => {
  await using world = await World.open(disks.paired)
  const { relay, time, identity } = world
  const user = new User(world)
  await world.calm(() => false, 2)
  // From here on nothing is delivered.
  await relay.run(Accounts.use((it) => it.send(ACCOUNT, { type: 'promotion.started', desktop: DESKTOP })))
  const { head } = await relay.inspect(findRepo(identity.did))
  user.write()
  await time.settle()

  relay.run(Effect.ignore(Accounts.use((it) => it.handOver(ACCOUNT, DESKTOP, head))))
  await time.settle()
  const write = user.write()
  await time.settle()
  expect(write.outcome).toBe('unknown')
  await time.pass(999)
  expect(write.outcome).toBe('ok')
})
