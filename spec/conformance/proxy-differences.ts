import { target } from './target.ts'

const serverError = '500 InternalServerError'
const invalid = '400 InvalidRequest'

/** Where Holdfast's proxy deliberately answers otherwise than the reference PDS's. */
export const proxyDifferences = {
  unresolvableService: {
    reason: 'Naming a service by a DID that is malformed or out of reach is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  strangerNamesService: {
    reason: 'The caller is authenticated before the DID in atproto-proxy is resolved.',
    reference: invalid,
    holdfast: '401 AuthMissing',
  },
  newerChatMethod: {
    reason: 'All of chat.bsky needs a privileged app password, not only the methods on a list.',
    reference: '200',
    holdfast: '400 InvalidToken',
  },
  upstreamAllowance: {
    reason: "A service's Retry-After reaches the client with its error, and so do its rate-limit headers.",
    reference: 'dropped',
    holdfast: 'passed on',
  },
  feedWithoutKey: {
    reason: 'Asking for a feed by an address that names no record is a mistake of the caller.',
    reference: serverError,
    holdfast: invalid,
  },
  feedWithoutGenerator: {
    reason: 'A feed whose record names no generator gets the error that the lexicon declares.',
    reference: '400 InvalidRequestError',
    holdfast: '400 UnknownFeed',
  },
  movingWhileTakenDown: {
    reason: 'An account that is taken down gets the service token that it needs to move away.',
    reference: invalid,
    holdfast: '200',
  },
  preferencesElsewhere: {
    reason: 'putPreferences for another AppView is passed on, as getPreferences is.',
    reference: serverError,
    holdfast: '200',
  },
  newPostOutOfPlace: {
    reason:
      "A new post is not added to a later page, under a filter that excludes it, or beside the AppView's copy.",
    reference: 'added',
    holdfast: 'left out',
  },
  newPostMissed: {
    reason: "A new post shows in an empty author feed, as a repo's first record, and after ten other writes.",
    reference: 'left out',
    holdfast: 'added',
  },
  labelersOfPatchedAnswer: {
    reason: 'An answer with a new post put in still says which labelers were applied.',
    reference: 'dropped',
    holdfast: 'passed on',
  },
}

/** What the target should do in one of those cases. */
export const expectedOfProxy = async (name: keyof typeof proxyDifferences) =>
  proxyDifferences[name][(await target()).kind]
