import { target } from './target.ts'

const serverError = '500 InternalServerError'
const invalid = '400 InvalidRequest'

/** Everything in which Holdfast deliberately answers otherwise than the reference PDS. */
export const differences = {
  createOverExistingKey: {
    reason: 'Creating a record under a key that is in use is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  batchOnMissingKey: {
    reason: 'Updating or deleting a missing record in applyWrites is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  unsafeInteger: {
    reason: 'An integer beyond 53 bits is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  brokenJson: {
    reason: "Errors have the protocol's names, not those of a parser's exceptions.",
    reference: '400 SyntaxError',
    holdfast: invalid,
  },
  brokenGzip: {
    reason: "Errors have the protocol's names, not those of a decompressor's exceptions.",
    reference: '400 Error',
    holdfast: invalid,
  },
  oversizeJson: {
    reason: 'An oversize JSON body has the same error name as an oversize blob.',
    reference: '413 PayloadTooLargeError',
    holdfast: '413 PayloadTooLarge',
  },
  unknownEncoding: {
    reason: "An unknown content encoding has the protocol's name for status 415.",
    reference: '415 UnsupportedMediaTypeError',
    holdfast: '415 UnsupportedMediaType',
  },
  badParameter: {
    reason: 'The message for a bad query parameter says which parameter it is.',
    reference: 'unnamed',
    holdfast: 'named',
  },
  weakPassword: {
    reason: 'A password needs 12 characters or more.',
    reference: '200',
    holdfast: '400 InvalidPassword',
  },
  malformedDataModel: {
    reason: 'A record with a malformed $link, $bytes, blob or $type would be refused by strict consumers.',
    reference: '200',
    holdfast: invalid,
  },
  deepNesting: {
    reason: 'Nesting is limited to 128 levels, so that every consumer can decode the record.',
    reference: '200',
    holdfast: invalid,
  },
  accessAfterSignOut: {
    reason: 'Signing out ends the access token too, not only the refresh token.',
    reference: '200',
    holdfast: '400 ExpiredToken',
  },
  movedRecord: {
    reason: 'A record that a batch moves to an earlier key, or trades with another, must keep its block.',
    reference: 'lost',
    holdfast: 'kept',
  },
  repeatedKeyInBatch: {
    reason: 'Several operations on one key go on the firehose as their net effect, which can be inverted.',
    reference: 'every operation',
    holdfast: 'the net effect',
  },
}

/** What the target should do in one of those cases. */
export const expected = async (name: keyof typeof differences) => differences[name][(await target()).kind]
