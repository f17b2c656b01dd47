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
  accessAfterRevocation: {
    reason:
      'Revoking an app password, changing the password or deleting the account ends access tokens at once.',
    reference: 'lasts',
    holdfast: 'ends',
  },
  undeliverableMail: {
    reason: 'Mail that the mail server refuses is named as a failure of that server.',
    reference: serverError,
    holdfast: '502 UpstreamFailure',
  },
  emailSecondFactor: {
    reason: 'An account can ask for an emailed code at each sign-in, as on bsky.social.',
    reference: 'absent',
    holdfast: 'offered',
  },
  releasedHandle: {
    reason: 'A handle that was given up is held for 30 days, so that nobody can pose as its last owner.',
    reference: '200',
    holdfast: invalid,
  },
  refreshAfterTakedown: {
    reason: 'A takedown suspends sessions, so lifting it signs nobody out.',
    reference: '400 ExpiredToken',
    holdfast: '200',
  },
  activationCommit: {
    reason: "Activation signs the repo afresh, so that it verifies under the DID's present key.",
    reference: 'kept',
    holdfast: 'signed afresh',
  },
  foreignImport: {
    reason: 'An imported repo must be that of this DID, signed by a key that the DID has had.',
    reference: '200',
    holdfast: invalid,
  },
  brokenImport: {
    reason: 'An imported CAR must be whole and canonical. One that is not is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  importWhileActive: {
    reason: 'An import into an active account is signed afresh and announced, so that consumers follow it.',
    reference: 'silent',
    holdfast: '#sync',
  },
  writeAfterMove: {
    reason:
      'Once the DID names another host, a write would be lost. The error says where the account has moved.',
    reference: '200',
    holdfast: '401 AccountDeactivated',
  },
  recommendedExtras: {
    reason:
      "The recommended DID keeps a labeler's key, other services and other aliases, since tools sign it as it is.",
    reference: 'dropped',
    holdfast: 'kept',
  },
  duplicateAppPassword: {
    reason: 'Giving two app passwords one name is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  handleWithoutRotationKey: {
    reason: "When the server's key may not change the DID, a change of handle gets an error of its own.",
    reference: invalid,
    holdfast: '400 RotationKeyRequired',
  },
  malformedPlcChange: {
    reason: 'The server signs no operation that the directory would refuse as malformed.',
    reference: '200',
    holdfast: invalid,
  },
  uploadByStranger: {
    reason: 'A service token of a DID that has no account here is a mistake of the caller.',
    reference: serverError,
    holdfast: '403 AccountNotFound',
  },
  slowIssuerClock: {
    reason: "A service token counts for 30 seconds past its expiry, since its issuer's clock may be slow.",
    reference: '401 JwtExpired',
    holdfast: '200',
  },
}

/** What the target should do in one of those cases. */
export const expected = async (name: keyof typeof differences) => differences[name][(await target()).kind]
