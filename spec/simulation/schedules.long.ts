import { expect, test } from 'bun:test'
import { play, playMany } from './play.ts'

test('a thousand schedules of faults leave no fork, no lost write and no disagreement', async () => {
  const seen = await playMany(1000)
  if (process.env.SCHEDULES || process.env.REPLAY) return
  const outcomes = ['ok', 503, 'unknown']
  const turns = ['account promotion.finished', 'account desktop.returned', 'repoHost desktop.removed']
  expect([...seen]).toEqual(expect.arrayContaining([...outcomes, ...turns]))
}, 0)

const story = [
  { write: 'blob' },
  ...['create', 'update', 'blob', 'update', 'delete', 'create'].flatMap((write) => [{ flow: 5 }, { write }]),
  { flow: 8 },
]

test.each(['relay', 'desktop'])(
  'a crash of the %s at any step of a promotion or a write loses nothing',
  async (crash) => {
    const { steps, outcomes, sent } = await play({ start: 'paired', moves: story })
    expect(new Set(outcomes)).toEqual(new Set(['ok']))
    expect(sent).toEqual(expect.arrayContaining(['follow', 'build', 'signed']))
    for (let inSteps = 0; inSteps < steps[crash]; inSteps++) {
      await play({ start: 'paired', moves: [{ crash, inSteps }, ...story] })
    }
  },
)
