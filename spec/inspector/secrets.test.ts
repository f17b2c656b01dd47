import { expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { newRoot } from '../../runtime/keys/root-key.ts'
import { leaksIn, secretsOfRoot } from './secrets.ts'

test('the search for secrets finds one in each spelling, also inside a longer value', async () => {
  const root = await newRoot()
  const secrets = [...secretsOfRoot(root), ['password', 'a "quoted" password']]
  const found = (context) => leaksIn([{ snapshot: { context } }], secrets)
  for (const encoding of ['hex', 'base64', 'base64url'])
    for (const before of [0, 1, 2]) {
      const spell = (secret) =>
        Buffer.concat([randomBytes(before), Buffer.from(secret), randomBytes(5)]).toString(encoding)
      expect([root.seed, 'a "quoted" password'].flatMap((secret) => found(spell(secret)))).toEqual([
        'seed',
        'password',
      ])
    }
  for (const bytes of [root.seed, Buffer.from(root.seed), [...root.seed]])
    expect(found(bytes)).toEqual(['seed'])
  const phrase = formatPhrase(root.phraseShare)
  for (const words of [phrase, phrase.split(' ')]) expect(found(words)).toEqual(['phrase'])
  expect(found({ typed: 'a "quoted" password' })).toEqual(['password'])
  expect(found({ key: randomBytes(32).toString('hex') })).toEqual([])
})
