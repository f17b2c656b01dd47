import { Effect } from 'effect'
import { signedIn } from '../../xrpc/auth.ts'
import { type InputOf, type Method, method, type OutputOf, type Served } from '../../xrpc/method.ts'
import { destinationOf } from '../destination.ts'
import { answerTo } from '../upstream.ts'
import { passesFilter, withFreshAuthors, withPosts } from './feeds.ts'
import { madeUpFor, patched } from './patching.ts'
import { freshProfile } from './profiles.ts'
import { GET_THREAD, unseenThread, withReplies } from './threads.ts'
import type { Unseen } from './unseen.ts'

const patchedMethod = <const Lxm extends string>(
  lxm: Lxm,
  patch: (body: OutputOf<Lxm>, unseen: Unseen, input: InputOf<Lxm>) => Served<OutputOf<Lxm>>,
  ifNotFound?: (input: InputOf<Lxm>, unseen: Unseen) => Served<object | undefined>,
): Method =>
  method(lxm, {
    auth: signedIn({ oauth: 'anyScope' }),
    bracketedLists: true,
    handle: Effect.fnUntraced(function* ({ request, caller, input }) {
      const errand = { request, to: yield* destinationOf({ request, caller }, lxm), lxm, as: caller }
      return yield* Effect.matchEffect(answerTo(errand), {
        onSuccess: (response) =>
          patched(errand, response, (body: OutputOf<Lxm>, unseen) => patch(body, unseen, input)),
        onFailure: (refusal) =>
          ifNotFound ? madeUpFor(errand, refusal, (unseen) => ifNotFound(input, unseen)) : refusal,
      })
    }),
  })

export const readAfterWriteMethods: ReadonlyArray<Method> = [
  patchedMethod('app.bsky.actor.getProfile', (body, unseen) => Effect.succeed(freshProfile(body, unseen))),

  patchedMethod('app.bsky.actor.getProfiles', (body, unseen) =>
    Effect.succeed({ ...body, profiles: body.profiles.map((profile) => freshProfile(profile, unseen)) }),
  ),

  patchedMethod('app.bsky.feed.getActorLikes', (body, unseen) =>
    Effect.succeed({ ...body, feed: withFreshAuthors(body.feed, unseen) }),
  ),

  patchedMethod('app.bsky.feed.getTimeline', (body, unseen, { cursor }) =>
    Effect.map(withPosts(body.feed, cursor ? [] : unseen.posts, unseen), (feed) => ({ ...body, feed })),
  ),

  patchedMethod('app.bsky.feed.getAuthorFeed', (body, unseen, { actor, cursor, filter }) => {
    const { did, handle } = unseen.errand.as
    const isOwnFirstPage = !cursor && (actor === did || actor.toLowerCase() === handle)
    const posts = unseen.posts.filter((post) => isOwnFirstPage && passesFilter(post, filter, did))
    return Effect.map(withPosts(body.feed, posts, unseen), (feed) => ({ ...body, feed }))
  }),

  patchedMethod(
    GET_THREAD,
    (body, unseen, { depth = 6 }) =>
      Effect.map(withReplies(body.thread, depth, unseen), (thread) => ({ ...body, thread })),
    unseenThread,
  ),
]
