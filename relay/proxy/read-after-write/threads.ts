import type { AppBskyFeedDefs } from '@atproto/api'
import { AtUri } from '@atproto/syntax'
import { Effect } from 'effect'
import type { Relayed } from '../../../actors/relay/relay-services.ts'
import type { InputOf, OutputOf, Served } from '../../xrpc/method.ts'
import { askAppView, postView } from './posts.ts'
import { freshAuthor } from './profiles.ts'
import type { Post, Unseen } from './unseen.ts'

export const GET_THREAD = 'app.bsky.feed.getPostThread'
const THREAD = 'app.bsky.feed.defs#threadViewPost'

type Thread = AppBskyFeedDefs.ThreadViewPost & { $type: typeof THREAD }
type Branch = OutputOf<typeof GET_THREAD>['thread']
type Params = InputOf<typeof GET_THREAD>

const isThread = (branch: Branch): branch is Thread => branch.$type === THREAD

const leafOf = (post: Post, unseen: Unseen): Served<Thread> =>
  Effect.map(postView(post, unseen), (view) => ({ $type: THREAD, post: view }))

/** Hangs unseen replies under their parents, newest first, down to `depth` levels. */
export const withReplies: (branch: Branch, depth: number, unseen: Unseen) => Served<Branch> =
  Effect.fnUntraced(function* (branch, depth, unseen) {
    if (!isThread(branch)) return branch
    const post = { ...branch.post, author: freshAuthor(branch.post.author, unseen) }
    const known = branch.replies ?? []
    const missing = unseen.posts.filter(
      ({ uri, value }) =>
        depth > 0 &&
        value.reply?.parent.uri === post.uri &&
        !known.some((reply) => isThread(reply) && reply.post.uri === uri),
    )
    if (known.length + missing.length === 0) return { ...branch, post }
    // Each is used once, so that posts which answer each other in a ring come to an end.
    const rest = { ...unseen, posts: unseen.posts.filter((each) => !missing.includes(each)) }
    const added = yield* Effect.forEach(missing.toReversed(), (reply) => leafOf(reply, unseen), {
      concurrency: 'unbounded',
    })
    const replies = yield* Effect.forEach([...added, ...known], (reply) =>
      withReplies(reply, depth - 1, rest),
    )
    return { ...branch, post, replies }
  })

/** What a post answers, up to `height` levels: one's own unseen posts, and above those the AppView's. */
const parentOf: (post: Post, height: number, unseen: Unseen) => Served<Branch | undefined> =
  Effect.fnUntraced(function* (post, height, unseen) {
    const uri = post.value.reply?.parent.uri
    if (!uri || height === 0 || uri === post.uri) return undefined
    const own = unseen.posts.find((each) => each.uri === uri)
    if (own) {
      const rest = { ...unseen, posts: unseen.posts.filter((each) => each !== post) }
      return { ...(yield* leafOf(own, unseen)), parent: yield* parentOf(own, height - 1, rest) }
    }
    return yield* askAppView(unseen, GET_THREAD, { uri, depth: '0', parentHeight: String(height - 1) }).pipe(
      Effect.map((answer) => answer?.thread),
      // The post is worth showing even without them.
      Effect.orElseSucceed(() => undefined),
    )
  })

/** The thread around a post of one's own that the AppView could not find. */
export const unseenThread = Effect.fnUntraced(function* (
  { uri, depth = 6, parentHeight = 80 }: Params,
  unseen: Unseen,
): Relayed<OutputOf<typeof GET_THREAD> | undefined> {
  const { did, handle } = unseen.errand.as
  const { host, collection, rkey } = new AtUri(uri)
  const isOwn = host === did || host.toLowerCase() === handle
  const post = isOwn && unseen.posts.find((each) => each.uri === `at://${did}/${collection}/${rkey}`)
  if (!post) return undefined
  const root = { ...(yield* leafOf(post, unseen)), parent: yield* parentOf(post, parentHeight, unseen) }
  return { thread: yield* withReplies(root, depth, unseen) }
})
