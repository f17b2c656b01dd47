// Each arbitrary makes a few small changes to input that is valid, which reaches deeper than noise does.
import { encode } from '@atproto/lex-cbor'
import fc from 'fast-check'

/** The same cases in every run, unless `SEED` is given. `ROUNDS` multiplies their number. */
export const seeded = (numRuns: number) => ({
  seed: Number(process.env.SEED ?? 2583),
  numRuns: numRuns * Number(process.env.ROUNDS ?? 1),
  endOnFailure: true,
})

const place = fc.noBias(fc.nat())
const few = <A>(change: fc.Arbitrary<A>) => fc.array(change, { minLength: 1, maxLength: 3 })

function spliced<A extends { length: number; slice(from: number, to?: number): A }>(
  original: A,
  insertion: fc.Arbitrary<A>,
  join: (parts: A[]) => A,
) {
  const cut = fc.constantFrom(0, 1, 1, 1, 2, 9, Number.POSITIVE_INFINITY)
  return few(fc.tuple(place, cut, insertion)).map((changes) =>
    changes.reduce((now, [where, length, inserted]) => {
      const at = where % (now.length + 1)
      return join([now.slice(0, at), inserted, now.slice(at + length)])
    }, original),
  )
}

/** CBOR's largest lengths, its indefinite ones, a tag, a float, and nesting past any stack. */
const oddBytes = [
  '',
  '5bffffffffffffffff',
  '9affffffff',
  'bf',
  '9f',
  'd82a',
  'fb7ff8000000000000',
  'ffffffff7f',
  '81'.repeat(50_000),
]

export const mutatedBytes = (original: Uint8Array) =>
  spliced(
    original,
    fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 1 }),
      fc.constantFrom(...oddBytes).map(Uint8Array.fromHex),
    ),
    (parts) => new Uint8Array(Buffer.concat(parts)),
  )

const oddTexts = [
  ...[
    '',
    ' ',
    '\0',
    '\n',
    '\ud800',
    '\u202e',
    '💥',
    '%',
    '%00',
    '%ff',
    '"',
    "'",
    '\\',
    '/',
    '../',
    ':',
    '#',
    '@',
    '.',
    '&',
    '-1',
  ],
  ...['__proto__', 'constructor', 'did:web:', 'did:key:z', 'at://', '1e999', '9'.repeat(30)],
]
const longTexts = ['a', ' ', '"', '<', 'a.', 'a-', '1 '].map((unit) => unit.repeat(3000))

export const mutatedText = (original: string) =>
  spliced(
    original,
    fc.oneof(fc.string({ maxLength: 2 }), fc.constantFrom(...oddTexts), fc.constantFrom(...longTexts)),
    (parts) => parts.join(''),
  )

const nested = (levels: number) => (levels === 0 ? [] : [nested(levels - 1)])

const oddValue = fc.constantFrom<unknown>(
  ...[undefined, null, true, 0, -1, 2 ** 31, Number.MAX_SAFE_INTEGER, [], [null], {}, nested(200)],
  ...[{ $type: 'blob' }, { $type: 7 }, { $link: 'x' }, { $bytes: '!' }, { toString: 1, length: 2 ** 40 }],
  ...oddTexts,
)

const isBranch = (value: unknown) => Array.isArray(value) || value?.constructor === Object

const placesIn = (value: unknown, path = []) => [
  { path, value },
  ...(isBranch(value)
    ? Object.entries(value).flatMap(([key, inner]) => placesIn(inner, [...path, key]))
    : []),
]

function replaced(value, [key, ...rest], replacement) {
  if (key === undefined) return replacement
  const inner = replaced(value[key], rest, replacement)
  if (Array.isArray(value)) return value.toSpliced(Number(key), 1, ...(inner === undefined ? [] : [inner]))
  return Object.fromEntries(
    Object.entries({ ...value, [key]: inner }).filter(([, kept]) => kept !== undefined),
  )
}

function nearby(value: unknown) {
  if (typeof value === 'string') return fc.oneof(mutatedText(value), mutatedText(value), oddValue)
  return value instanceof Uint8Array ? fc.oneof(mutatedBytes(value), oddValue) : oddValue
}

/** One field, at any depth, is dropped, altered, or given another type. */
export const mutatedValue = (original: unknown) =>
  fc
    .noBias(fc.constantFrom(...placesIn(original)))
    .chain(({ path, value }) =>
      nearby(value).map((replacement) => replaced(original, path, replacement) ?? null),
    )

function cborOf(value: unknown): Uint8Array | undefined {
  try {
    return encode(value)
  } catch {
    return undefined
  }
}

export const mutatedCbor = (original: unknown) =>
  fc.oneof(mutatedValue(original).map(cborOf).filter(Boolean), mutatedBytes(encode(original)))
