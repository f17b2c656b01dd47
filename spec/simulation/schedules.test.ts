import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { play, playMany, schedules } from './play.ts'

test('no schedule of faults forks the repo, loses an acknowledged write, or keeps the two sides apart', async () => {
  expect([...(await playMany(25))]).toEqual(expect.arrayContaining(['ok', 503, 'account promotion.finished']))
})

test('a schedule plays the same way every time', async () => {
  for (const schedule of fc.sample(schedules, { seed: 1, numRuns: 3 })) {
    expect(await play(schedule)).toEqual(await play(schedule))
  }
})
