import { expect, test } from 'bun:test'
import { Effect, Latch } from 'effect'
import { createMachine } from 'xstate'
import { accountActor } from '../../actors/relay/account-actor.ts'
import { HOUR } from '../../machines/durations.ts'
import { decodePosition } from '../../runtime/host/stored-state.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { hosted } from '../support/hosted.ts'
import { oven, reached, send, start } from './oven.ts'

const renamed = createMachine(
  { id: 'oven', initial: 'roasting', states: { roasting: { after: { bake: 'done' } }, done: {} } },
  { delays: { bake: HOUR } },
)

const rename = (stored) => ({
  ...stored,
  states: stored.states.map((state) => state.replace('baking', 'roasting')),
  deadlines: stored.deadlines.map((deadline) => ({ ...deadline, state: 'roasting' })),
})

test("what is stored is our own schema, with nothing of XState's", async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'loaf.counted', 'dough.loaded')
  expect(await it.stored('a')).toEqual({
    version: 1,
    states: ['baking'],
    context: { loaves: 1 },
    deadlines: [{ state: 'baking', delay: 'bake', at: HOUR }],
  })
})

test('a migration carries an actor and its deadline across a renamed state', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'dough.loaded')
  await it.restart({ as: oven({ machine: renamed, migrations: [rename] }) })
  expect((await it.run(it.actors.peek('a'))).value).toBe('roasting')
  await it.advance(HOUR)
  expect(await it.stored('a')).toMatchObject({ version: 2, states: ['done'] })
})

test('a state that was renamed with no migration is refused, and left as it was', async () => {
  await using it = await hosted(oven())
  await start(it, 'a', 'dough.loaded')
  const before = await it.stored('a')
  await it.restart({ as: oven({ machine: renamed }), downtime: HOUR })
  await expect(it.run(it.actors.peek('a'))).rejects.toMatchObject({ code: 'UnreadableState' })
  expect(await it.stored('a')).toEqual(before)
})

test('a state from a newer version is refused, and left as it was', async () => {
  await using it = await hosted(oven({ migrations: [(stored) => stored] }))
  await start(it, 'a')
  await it.restart({ as: oven() })
  await expect(send(it, 'a', 'switched.on')).rejects.toThrow('a newer version of Holdfast wrote it')
  expect(await it.stored('a')).toMatchObject({ version: 2, states: ['cold'] })
})

test('a state with a region missing is refused, not filled in with the initial one', () => {
  const states = ['hosted.standing.active', 'hosted.moderation.clear', 'hosted.hosting.mobileOnly']
  const text = JSON.stringify({ version: 1, states, context: {}, deadlines: [] })
  expect(() => decodePosition(accountActor, text)).toThrow('is not a whole state')
})

const fromElsewhere = async (it, changes, wakeAt = null) => {
  const theirs = JSON.stringify({ ...(await it.stored('a')), ...changes })
  await it.run(
    transact(sql`UPDATE actors SET revision = revision + 1, state = ${theirs}, wake_at = ${wakeAt}`),
  )
}

test('a host sees what another has stored, and goes on from that', async () => {
  await using it = await hosted(oven())
  await start(it, 'a')
  await fromElsewhere(it, { context: { loaves: 10 } })
  expect((await it.run(it.actors.peek('a'))).context.loaves).toBe(10)
  expect((await send(it, 'a', 'loaf.counted')).context.loaves).toBe(11)
})

test('what another host stores in the middle of a turn fails its save and its fenced transaction', async () => {
  await using it = await hosted(oven())
  await start(it, 'a')
  const codeOf = (act) =>
    it
      .run(
        it.actors.turn('a', (turn) =>
          Effect.andThen(
            Effect.promise(() => fromElsewhere(it, {})),
            Effect.flip(act(turn)),
          ),
        ),
      )
      .then(({ code }) => code)
  expect(await codeOf((turn) => turn.send({ type: 'loaf.counted' }))).toBe('ActorChanged')
  expect(await codeOf((turn) => transact(...turn.fence()))).toBe('ActorChanged')
  expect((await it.stored('a')).context.loaves).toBe(0)
})

test('a deadline that another host has stored fires for an actor that is in memory here', async () => {
  await using it = await hosted(oven())
  await start(it, 'a')
  await fromElsewhere(it, { states: ['baking'], deadlines: [{ state: 'baking', delay: 'bake', at: 5 }] }, 5)
  await it.advance(30_000)
  expect((await it.stored('a')).states).toEqual(['baked'])
})

test('creating an id again does not stop its work', async () => {
  const gate = Latch.makeUnsafe()
  await using it = await hosted(oven({ work: { heat: () => Effect.andThen(gate.await, reached) } }))
  await start(it, 'a', 'switched.on')
  await expect(start(it, 'a')).rejects.toMatchObject({ code: 'ActorChanged' })
  gate.openUnsafe()
  await it.advance(0)
  expect((await it.stored('a')).states).toEqual(['hot'])
})
