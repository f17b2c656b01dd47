// Holdfast's host, running a machine of your own and one of Holdfast's.
import { Effect } from 'effect'
import { type ActorDefinition, host, memoryActorStore, work } from 'holdfast-pds/host'
import { escrowMachine } from 'holdfast-pds/machines'
import { setup } from 'xstate'

const kettleMachine = setup({
  types: { events: {} as { type: 'water.boiled' } },
  actors: { boil: work },
}).createMachine({
  id: 'kettle',
  initial: 'heating',
  states: { heating: { invoke: { src: 'boil' }, on: { 'water.boiled': 'hot' } }, hot: {} },
})

const kettle: ActorDefinition<typeof kettleMachine, never, unknown> = {
  machine: kettleMachine,
  work: { boil: () => Effect.as(Effect.sleep('20 millis'), { type: 'water.boiled' }) },
  migrations: [],
  memory: () => undefined,
}

const escrow: ActorDefinition<typeof escrowMachine, never, unknown> = {
  machine: escrowMachine,
  work: {},
  migrations: [],
  memory: () => undefined,
}

const program = Effect.gen(function* () {
  const store = memoryActorStore()

  const kettles = yield* host(kettle, store)
  yield* kettles.create('mine', undefined)
  console.log(`The kettle is ${(yield* kettles.settled('mine')).value}.`)

  const escrows = yield* host(escrow, store)
  yield* escrows.create('alice', undefined)
  yield* escrows.send('alice', {
    type: 'release.requested',
    requester: { deviceKey: 'key', deviceName: 'phone' },
  })
  yield* escrows.send('alice', { type: 'code.accepted', at: Date.now(), hold: 50 })
  const { value } = yield* escrows.until('alice', (state) => !state.matches('holding'))
  console.log(`After its hold, the share is ${value}.`)
})

await Effect.runPromise(Effect.scoped(program))
