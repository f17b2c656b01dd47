import { expect, test } from 'bun:test'
import { Effect, Latch, Layer } from 'effect'
import { Inspector } from '../../runtime/host/actor.ts'
import { HOST_CAPACITY, IDLE_PERIOD, MAILBOX_CAPACITY } from '../../runtime/host/host.ts'
import { breathe, hosted } from '../support/hosted.ts'
import { oven, send, start } from './oven.ts'

test('an actor takes one message at a time, in order of arrival', async () => {
  await using it = await hosted(oven())
  await start(it, 'a')
  const trace = []
  const turn = (n) =>
    it.actors.turn('a', () =>
      Effect.promise(async () => {
        trace.push(`in ${n}`)
        await breathe(3 - (n % 3))
        trace.push(`out ${n}`)
      }),
    )
  const numbers = [0, 1, 2, 3, 4, 5]
  await Promise.all(numbers.map((n) => it.run(turn(n))))
  expect(trace).toEqual(numbers.flatMap((n) => [`in ${n}`, `out ${n}`]))
})

test('a full mailbox refuses at once, loses nothing that it took, and holds up no other actor', async () => {
  await using it = await hosted(oven())
  await Promise.all([start(it, 'a'), start(it, 'b')])
  const gate = Latch.makeUnsafe()
  const blocker = it.run(it.actors.turn('a', () => gate.await))
  const queued = Array.from({ length: MAILBOX_CAPACITY - 1 }, () => send(it, 'a', 'loaf.counted'))

  await expect(send(it, 'a', 'loaf.counted')).rejects.toMatchObject({ status: 503, code: 'Overloaded' })
  expect((await send(it, 'b', 'loaf.counted')).context.loaves).toBe(1)
  gate.openUnsafe()
  await Promise.all([blocker, ...queued])
  expect((await it.stored('a')).context.loaves).toBe(MAILBOX_CAPACITY - 1)
})

test('an event that the state does not take is refused, and says where the actor is', async () => {
  await using it = await hosted(oven())
  await start(it, 'a')
  await expect(send(it, 'a', 'heat.reached')).rejects.toMatchObject({
    code: 'EventRefused',
    message: 'The oven cannot take "heat.reached" while cold.',
  })
  await expect(send(it, 'nobody', 'switched.on')).rejects.toMatchObject({ code: 'NotFound' })
})

test('an id cannot be created twice', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'loaf.counted')
  await expect(start(it, 'a')).rejects.toMatchObject({ code: 'ActorChanged' })
  expect((await send(it, 'a', 'loaf.counted')).context.loaves).toBe(2)
})

test('idle actors leave memory with their caches, and come back as they were', async () => {
  await using it = await hosted(oven())
  const memoryOf = (id) => it.run(it.actors.turn(id, ({ memory }) => Effect.succeed(memory)))
  await Promise.all([start(it, 'idle', 'loaf.counted'), start(it, 'waiting', 'dough.loaded')])
  await start(it, 'working', 'switched.on')
  const [idleMemory, workingMemory] = [await memoryOf('idle'), await memoryOf('working')]
  expect(await memoryOf('idle')).toBe(idleMemory)
  expect(await it.run(it.actors.resident)).toBe(3)

  await it.advance(2 * IDLE_PERIOD)
  expect((await it.run(it.actors.peek('idle'))).context.loaves).toBe(1)
  expect(await it.run(it.actors.resident)).toBe(1)
  expect(await memoryOf('working')).toBe(workingMemory)
  expect(await memoryOf('idle')).not.toBe(idleMemory)
})

test('a start loads only the actors that have work', async () => {
  await using it = await hosted(oven())
  await Promise.all(Array.from({ length: 200 }, (_, n) => start(it, `idle ${n}`, 'dough.loaded')))
  await start(it, 'working', 'switched.on')
  await it.restart()
  expect(await it.run(it.actors.resident)).toBe(1)
})

test('the inspector is told of each transition', async () => {
  const seen = []
  await using it = await hosted(oven(), { layer: Layer.succeed(Inspector, (step) => seen.push(step)) })
  await start(it, 'a')
  await send(it, 'a', 'dough.loaded')
  expect(seen.at(-1)).toEqual({
    machine: 'oven',
    id: 'a',
    event: { type: 'dough.loaded' },
    states: ['baking'],
    context: { loaves: 0 },
  })
})

test('many mailboxes together are bounded too', async () => {
  await using it = await hosted(oven())
  const ids = Array.from({ length: (2 * HOST_CAPACITY) / MAILBOX_CAPACITY }, (_, n) => `oven${n}`)
  await Promise.all(ids.map((id) => start(it, id)))
  const gate = Latch.makeUnsafe()
  const waiting = Array.from({ length: HOST_CAPACITY }, (_, n) =>
    it.run(it.actors.turn(ids[n % ids.length], () => gate.await)),
  )
  await expect(send(it, ids[0], 'loaf.counted')).rejects.toMatchObject({ status: 503, code: 'Overloaded' })
  gate.openUnsafe()
  await Promise.all(waiting)
  expect((await send(it, ids[0], 'loaf.counted')).context.loaves).toBe(1)
})
