import { expect, test } from 'bun:test'
import { machines } from '../../machines/catalogue.ts'
import { doingOf, plain } from '../../wallet/web/ui/words.ts'

const shown = [
  'onboarding',
  'adoption',
  'recovery',
  'rootChange',
  'keyChange',
  'migration',
  'transfer',
  'exit',
]

test('every step of a ceremony says what it is doing', () => {
  const ceremonies = Object.values(machines).filter(({ id }) => shown.includes(id))
  expect(ceremonies).toHaveLength(shown.length)
  const silent = ceremonies.flatMap(({ id, states }) =>
    Object.entries(states).flatMap(([step, node]) =>
      node.states.running && !doingOf(id, step) ? `${id}.${step}` : [],
    ),
  )
  expect(silent).toEqual([])
})

test.each([
  ['Run "holdfast wallet rotate-signing-key" first.', 'Choose "Rotate the signing key" under Relay first.'],
  ['If its host is gone, move with --from-backup.', 'If its host is gone, move from the backup.'],
  [
    'It keeps changing. Abort, and move with --from-backup.',
    'It keeps changing. Cancel, and move from the backup.',
  ],
  ['It has gone back. --accept takes it anyway.', 'It has gone back.'],
  ['Choose another with --handle.', 'Choose another.'],
])('advice for a terminal becomes advice for a screen: %s', (message, words) => {
  expect(plain(message)).toBe(words)
})
