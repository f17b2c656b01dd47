import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { DAY, HOUR, MINUTE } from '../../machines/durations.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { breathe, hosted } from '../support/hosted.ts'
import { oven, send, start } from './oven.ts'

const statesOf = async (it, id) => (await it.stored(id)).states

test('a deadline fires on time, not before, for an actor that has left memory', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'dough.loaded')
  await it.advance(HOUR - 1)
  expect([await it.run(it.actors.resident), await statesOf(it, 'a')]).toEqual([0, ['baking']])
  await it.advance(1)
  expect(await statesOf(it, 'a')).toEqual(['baked'])
})

test('a restart neither resets a deadline nor loses it', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'dough.loaded')
  await it.restart({ downtime: 59 * MINUTE })
  expect(await statesOf(it, 'a')).toEqual(['baking'])
  await it.advance(MINUTE)
  expect(await statesOf(it, 'a')).toEqual(['baked'])
})

test('all the deadlines that passed while the host was down fire when it starts', async () => {
  await using it = await hosted(oven())
  const ids = Array.from({ length: 300 }, (_, n) => `oven ${n}`)
  await Promise.all(ids.map((id) => start(it, id, 'dough.loaded')))
  await it.restart({ downtime: DAY })
  await breathe(100)
  expect(new Set((await Promise.all(ids.map((id) => statesOf(it, id)))).flat())).toEqual(new Set(['baked']))
})

test('leaving a state cancels its deadline, and entering it again sets a new one', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'dough.loaded')
  await it.advance(30 * MINUTE)
  await send(it, 'a', 'dough.removed')
  expect((await it.stored('a')).deadlines).toEqual([])
  await send(it, 'a', 'dough.loaded')
  await it.advance(45 * MINUTE)
  expect(await it.stored('a')).toMatchObject({ states: ['baking'], deadlines: [{ at: 90 * MINUTE }] })
})

test('no event slips in after a deadline, however late the timer is', async () => {
  await using it = await hosted(oven(), {
    wrapStore: (store) => ({ ...store, soonest: () => Effect.succeed([]) }),
  })
  await start(it, 'a', 'dough.loaded')
  await it.advance(HOUR)
  await expect(send(it, 'a', 'dough.removed')).rejects.toMatchObject({ code: 'EventRefused' })
  expect(await statesOf(it, 'a')).toEqual(['baked'])
})

test("an actor that cannot be read keeps no other's deadline from firing", async () => {
  await using it = await hosted(oven())
  const damaged = Array.from({ length: 100 }, (_, n) => `damaged ${n}`)
  await Promise.all(damaged.map((id) => start(it, id, 'dough.loaded')))
  await it.advance(1)
  await start(it, 'sound', 'dough.loaded')
  await it.run(transact(sql`UPDATE actors SET state = 'garbage' WHERE id <> 'sound'`))
  await it.restart({ downtime: DAY })
  await it.advance(5000)
  expect(await statesOf(it, 'sound')).toEqual(['baked'])
  expect(it.logs).toHaveLength(damaged.length)
})
