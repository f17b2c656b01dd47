import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { combine } from 'shamir-secret-sharing'
import { numberOf, rootFrom } from '../../runtime/keys/root-key.ts'

const bytes = fc.uint8Array({ minLength: 31, maxLength: 31 })

test('any two shares, in either order, give the seed and the very same three shares', async () => {
  const property = fc.asyncProperty(bytes, bytes, async (a, b) => {
    const given = [Uint8Array.of(...a, 1), Uint8Array.of(...b, 3)]
    const root = await rootFrom(given)
    const shares = [root.cloudShare, root.escrowShare, root.phraseShare]
    expect(shares.map(numberOf)).toEqual([1, 2, 3])
    expect([root.cloudShare, root.phraseShare]).toEqual(given)
    for (const pair of shares.flatMap((x) => shares.flatMap((y) => (x === y ? [] : [[x, y]])))) {
      expect(await rootFrom(pair)).toEqual(root)
      expect(await combine(pair)).toEqual(root.seed)
    }
  })
  await fc.assert(property, { seed: 5, numRuns: 100 })
})

test('one share fits every seed, so alone it tells nothing', async () => {
  const property = fc.asyncProperty(bytes, bytes, async (seed, held) => {
    const share = Uint8Array.of(...held, 2)
    const { cloudShare } = await rootFrom([Uint8Array.of(...seed, 0), share])
    expect((await rootFrom([cloudShare, share])).seed).toEqual(seed)
  })
  await fc.assert(property, { seed: 5, numRuns: 100 })
})
