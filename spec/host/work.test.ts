import { expect, test } from 'bun:test'
import { Effect, Latch } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { unavailable } from '../../runtime/problem.ts'
import { sql } from '../../runtime/store/database.ts'
import { readVault } from '../../runtime/store/vault.ts'
import { breathe, hosted } from '../support/hosted.ts'
import { oven, reached, send, start } from './oven.ts'

const heating = (heat) => oven({ work: { heat } })

/** Work that never ends, and notes each start and interruption. */
const traced = (trace) =>
  heating(() =>
    Effect.sync(() => trace.push('started')).pipe(
      Effect.andThen(Effect.never),
      Effect.onInterrupt(() => Effect.promise(() => breathe(2).then(() => trace.push('interrupted')))),
    ),
  )

test('a state is on disk before its work starts, and the work ends with an event', async () => {
  const found = []
  await using it = await hosted(
    heating((_, id) =>
      Effect.andThen(
        Effect.promise(async () => found.push((await it.stored(id)).states)),
        reached,
      ),
    ),
  )
  await start(it, 'a', 'switched.on')
  expect((await it.run(it.actors.settled('a'))).value).toBe('hot')
  expect(found).toEqual([['heating']])
})

test('when a state cannot be stored, its work does not start and the actor stays where it was', async () => {
  const trace = []
  let full = false
  const wrapStore = (store) => ({
    ...store,
    save: (...args) => (full ? unavailable('The disk is full.', 'StorageFailure') : store.save(...args)),
  })
  await using it = await hosted(traced(trace), { wrapStore })
  await start(it, 'a')
  full = true
  await expect(send(it, 'a', 'switched.on')).rejects.toMatchObject({ code: 'StorageFailure' })
  await breathe()
  expect(trace).toEqual([])
  expect((await it.run(it.actors.peek('a'))).value).toBe('cold')
})

test('work is interrupted when its state is left, and has ended before it starts again', async () => {
  const trace = []
  await using it = await hosted(traced(trace))
  await start(it, 'a', 'switched.on')
  for (const event of ['loaf.counted', 'switched.on', 'switched.off']) {
    await breathe()
    await send(it, 'a', event)
  }
  await breathe()
  expect(trace).toEqual(['started', 'interrupted', 'started', 'interrupted'])
})

test('the result of work whose state was left meanwhile is dropped', async () => {
  const gate = Latch.makeUnsafe()
  let runs = 0
  await using it = await hosted(
    heating(() => (runs++ === 0 ? Effect.andThen(gate.await, reached) : Effect.never)),
  )
  await start(it, 'a', 'switched.on')
  await breathe()
  await it.run(
    it.actors.turn('a', (turn) =>
      gate.open.pipe(
        Effect.andThen(Effect.promise(() => breathe())),
        Effect.andThen(turn.send({ type: 'switched.on' })),
      ),
    ),
  )
  await breathe()
  expect([runs, (await it.stored('a')).states]).toEqual([2, ['heating']])
})

test('work runs again after a restart, with no message to prompt it', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'switched.on')
  await it.restart({ as: heating(() => reached) })
  expect((await it.stored('a')).states).toEqual(['hot'])
})

test('work that fails restarts its actor after a pause that grows, and harms no other', async () => {
  const attempts = []
  const heat = (_, id) =>
    Effect.clockWith((clock) =>
      id === 'broken' && attempts.push(clock.currentTimeMillisUnsafe()) < 4 ? Effect.die('a bug') : reached,
    )
  await using it = await hosted(heating(heat))
  await Promise.all([start(it, 'broken', 'switched.on'), start(it, 'sound', 'switched.on')])
  expect((await it.run(it.actors.settled('sound'))).value).toBe('hot')

  for (let second = 0; second < 8; second++) await it.advance(SECOND)
  expect(attempts).toEqual([0, SECOND, 3 * SECOND, 7 * SECOND])
  expect((await it.stored('broken')).states).toEqual(['hot'])
  expect(it.logs.filter((line) => line.includes('a bug'))).toHaveLength(3)
})

test('whoever waits for an actor hears when it fails', async () => {
  const gate = Latch.makeUnsafe()
  await using it = await hosted(heating(() => Effect.andThen(gate.await, Effect.die(new Error('a bug')))))
  await start(it, 'a', 'switched.on')
  const waiting = it.run(Effect.flip(it.actors.settled('a')))
  await breathe()
  gate.openUnsafe()
  expect(await waiting).toMatchObject({ code: 'ActorFailed', message: 'The oven failed: a bug' })
})

test('a bug in a machine fails that message, and the next finds the stored state and a fresh cache', async () => {
  await using it = await hosted(oven())
  const memory = () => it.run(it.actors.turn('a', (turn) => Effect.succeed(turn.memory)))
  await start(it, 'a', 'loaf.counted')
  const before = await memory()
  await expect(send(it, 'a', 'fuse.blown')).rejects.toThrow('a bug in the machine')
  expect((await send(it, 'a', 'loaf.counted')).context.loaves).toBe(2)
  expect(await memory()).not.toBe(before)
})

test("an action's changes, the caller's and the state are stored together or not at all", async () => {
  const put = (name) => sql`INSERT INTO vault (name, value) VALUES (${name}, 'x')`
  await using it = await hosted(oven({ changes: { ring: () => Effect.succeed([put('bell')]) } }))
  const revision = async () => (await it.run(it.store.load('oven', 'a'))).revision
  await start(it, 'a')
  await send(it, 'a', 'bell.rung', [put('first')])
  expect([await it.run(readVault('bell')), await it.run(readVault('first')), await revision()]).toEqual([
    'x',
    'x',
    2,
  ])

  await expect(send(it, 'a', 'bell.rung', [put('second')])).rejects.toMatchObject({ code: 'StorageFailure' })
  expect([await it.run(readVault('second')), await revision()]).toEqual([undefined, 2])
})
