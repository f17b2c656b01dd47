import { AtUri, isValidDid } from '@atproto/syntax'
import { Effect, Schema } from 'effect'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { signedIn } from '../xrpc/auth.ts'
import { type Method, method } from '../xrpc/method.ts'
import { destinationOf } from './destination.ts'
import { forward, lookUp } from './upstream.ts'

const GET_FEED = 'app.bsky.feed.getFeed'
const GET_SKELETON = 'app.bsky.feed.getFeedSkeleton'

const namesGenerator = Schema.is(Schema.Struct({ value: Schema.Struct({ did: Schema.String }) }))

/** The AppView hands our token to the feed's generator, so it is made out to that one. */
export const getFeed: Method = method(GET_FEED, {
  auth: signedIn({ oauth: 'anyScope' }),
  handle: Effect.fnUntraced(function* ({ request, caller, input: { feed } }) {
    const to = yield* destinationOf({ request, caller }, GET_FEED, GET_SKELETON)
    const { host: repo, collection, rkey } = new AtUri(feed)
    if (!rkey) return yield* invalid(`The feed must be the address of a record, not ${feed}.`)
    const record = yield* lookUp(
      { request, to: (yield* RelaySettings).appView ?? to, lxm: 'com.atproto.repo.getRecord' },
      { repo, collection, rkey },
    )
    if (!namesGenerator(record) || !isValidDid(record.value.did))
      return yield* invalid(`Could not resolve feed DID: ${feed} names no generator.`, 'UnknownFeed')
    const claims = { aud: record.value.did, lxm: GET_SKELETON }
    return yield* forward({ request, to, lxm: GET_FEED, as: caller, claims })
  }),
})
