import { Effect } from 'effect'
import { assign, setup } from 'xstate'
import { HOUR } from '../../machines/durations.ts'
import { work } from '../../machines/work.ts'

/** A small machine with one of everything that the host has to handle. */
const ovenMachine = setup({ actors: { heat: work }, delays: { bake: HOUR } }).createMachine({
  id: 'oven',
  context: { loaves: 0 },
  initial: 'cold',
  on: {
    'loaf.counted': { actions: assign({ loaves: ({ context }) => context.loaves + 1 }) },
    'fuse.blown': {
      actions: assign(() => {
        throw new Error('a bug in the machine')
      }),
    },
    'bell.rung': { actions: { type: 'ring' } },
  },
  states: {
    cold: { on: { 'switched.on': 'heating', 'dough.loaded': 'baking' } },
    heating: {
      invoke: { src: 'heat' },
      on: {
        'heat.reached': 'hot',
        'switched.off': 'cold',
        'switched.on': { target: 'heating', reenter: true },
      },
    },
    hot: {},
    baking: { after: { bake: 'baked' }, on: { 'dough.removed': 'cold' } },
    baked: {},
  },
})

export const oven = (overrides = {}) => ({
  machine: ovenMachine,
  migrations: [],
  work: { heat: () => Effect.never },
  memory: () => ({}),
  ...overrides,
})

export const reached = Effect.succeed({ type: 'heat.reached' })

export const start = (it, id, ...types) =>
  it.run(it.actors.create(id, undefined, { events: types.map((type) => ({ type })) }))

export const send = (it, id, type, changes?) => it.run(it.actors.send(id, { type }, changes))
