// Where the relay does a library's work itself, for speed, the result must be the library's.
import { expect, test } from 'bun:test'
import { decode, encode } from '@atproto/lex-cbor'
import { cidForCbor, cidForRawHash, parseCid } from '@atproto/lex-data'
import { lexStringify } from '@atproto/lex-json'
import { p256 } from '@noble/curves/nist.js'
import { Effect } from 'effect'
import fc from 'fast-check'
import { curves, parseDidKey, verifySignature } from '../../runtime/keys/did-key.ts'
import { portableSigner } from '../../runtime/keys/signer.ts'
import { cidOfBlock, cidText } from '../../runtime/repo/cids.ts'
import { catalogOf, published } from '../../runtime/repo/lexicons.ts'
import { recordJson } from '../../runtime/repo/record-json.ts'

test("a block's CID and its spelling are the library's", async () => {
  const property = fc.asyncProperty(fc.uint8Array(), async (bytes) => {
    expect(cidText(cidOfBlock(bytes).bytes)).toBe(String(await cidForCbor(bytes)))
  })
  await fc.assert(property, { seed: 1 })
})

const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary-ascii', size: 'large' }))
const link = fc.uint8Array({ minLength: 32, maxLength: 32 }).map(cidForRawHash)
const oldLink = fc.constant(parseCid('QmYwAPJzv5CZsnA625s3Xf2nemtYgPpHdWEz79ojWnPbdG'))
const { map: record } = fc.letrec((inner) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    ...[text, fc.maxSafeInteger(), fc.integer({ min: -300, max: 300 }), fc.constantFrom(true, false, null)],
    ...[fc.uint8Array(), link, oldLink, fc.array(inner('value')), inner('map')],
  ),
  // An object puts keys that are numbers first, which JSON gives no meaning.
  map: fc.dictionary(
    text.map((key) => `k${key}`),
    inner('value'),
    { noNullPrototype: true },
  ),
}))

test("a record's JSON is the library's", () => {
  const property = fc.property(record, (value) => {
    expect(recordJson(encode(value))).toBe(lexStringify(decode(encode(value))))
  })
  fc.assert(property, { seed: 2, numRuns: 500 })
})

test.each([
  ['a fraction', 'a16161fb3ff8000000000000'],
  ['the smallest fraction', 'a16161fb0000000000000001'],
  ['text that is not UTF-8', 'a1616162c328'],
  ['undefined', 'a16161f7'],
  ['nothing but empty byte strings', `a16161993ffa${'40'.repeat(0x3ffa)}`],
  ['a great length', Buffer.from(encode({ text: '"'.repeat(500_000) })).toHex()],
])('so is the JSON of an imported record with %s', (_, hex) => {
  expect(recordJson(Buffer.from(hex, 'hex'))).toBe(lexStringify(decode(Buffer.from(hex, 'hex'))))
})

test.each(['p256', 'secp256k1'] as const)(
  'the native check of a signature on %s agrees with the portable one',
  (curve) => {
    const signer = portableSigner(curve, new Uint8Array(32).fill(9))
    const property = fc.property(fc.uint8Array(), fc.nat(63), (message, place) => {
      const good = Effect.runSync(signer.sign(message))
      const { r, s } = p256.Signature.fromBytes(good)
      const high = new p256.Signature(r, p256.Point.Fn.neg(s)).toBytes()
      const given = [good, high, good.with(place, good[place] ^ 1), good.subarray(1), new Uint8Array(64)]
      const portably = (key, bytes, signature) =>
        signature.length === 64 && curves[curve].ecdsa.verify(signature, bytes, parseDidKey(key).point)
      for (const verify of [verifySignature, portably])
        expect(given.map((signature) => verify(signer.getPublicKey(), message, signature))).toEqual([
          true,
          false,
          false,
          false,
          false,
        ])
    })
    fc.assert(property, { seed: 3, numRuns: 5 })
  },
)

test('a parameter that is left out gets its default every time, and one without a default stays out', async () => {
  const { parameters } = await catalogOf(published()).main('com.atproto.repo.listRecords', 'query')
  const asked = { repo: 'alice.test', collection: 'app.bsky.feed.post' }
  for (let time = 0; time < 3; time++) expect(parameters.parse(asked)).toEqual({ ...asked, limit: 50 })
  expect(() => parameters.parse({ ...asked, reverse: 'no' })).toThrow('reverse')
})
