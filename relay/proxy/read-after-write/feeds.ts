import type { AppBskyEmbedRecordWithMedia, AppBskyFeedDefs } from '@atproto/api'
import { Effect } from 'effect'
import type { Relayed } from '../../../actors/relay/relay-services.ts'
import { indexedAtOf, postView } from './posts.ts'
import { freshAuthor } from './profiles.ts'
import type { Post, Unseen } from './unseen.ts'

type Item = AppBskyFeedDefs.FeedViewPost
type Feed = ReadonlyArray<Item>

const isPinned = ({ reason }: Item): boolean => reason?.$type === 'app.bsky.feed.defs#reasonPin'

/** A repost stands where it was reposted, however old the post is. */
const timeOf = ({ post, reason }: Item): string =>
  reason && 'indexedAt' in reason ? reason.indexedAt : post.indexedAt

export const withFreshAuthors = (feed: Feed, unseen: Unseen): Item[] =>
  feed.map((item) => ({ ...item, post: { ...item.post, author: freshAuthor(item.post.author, unseen) } }))

function mediaTypeOf({ value: { embed } }: Post): string {
  const hasBoth = embed?.$type === 'app.bsky.embed.recordWithMedia'
  return (hasBoth ? (embed as AppBskyEmbedRecordWithMedia.Main).media : embed)?.$type ?? ''
}

/** Whether a post belongs under an author feed's `filter`. */
export function passesFilter(post: Post, filter: string | undefined, did: string): boolean {
  const { reply } = post.value
  switch (filter) {
    case 'posts_no_replies':
      return !reply
    case 'posts_and_author_threads':
      return !reply || [reply.root, reply.parent].every(({ uri }) => uri.startsWith(`at://${did}/`))
    case 'posts_with_media':
      return /^app\.bsky\.embed\.(images|gallery|video)$/.test(mediaTypeOf(post))
    case 'posts_with_video':
      return mediaTypeOf(post) === 'app.bsky.embed.video'
    default:
      return true
  }
}

/** Puts posts in their places on a feed's first page. Any that belong past its end are left out. */
export const withPosts = Effect.fnUntraced(function* (
  feed: Feed,
  posts: ReadonlyArray<Post>,
  unseen: Unseen,
): Relayed<Item[]> {
  const last = feed.findLast((item) => !isPinned(item))
  const missing = posts.filter(
    (post) => (!last || indexedAtOf(post) > timeOf(last)) && !feed.some((item) => item.post.uri === post.uri),
  )
  const views = yield* Effect.forEach(missing, (post) => postView(post, unseen), { concurrency: 'unbounded' })
  return views.reduce(
    (items, post) => {
      const place = items.findIndex((item) => !isPinned(item) && timeOf(item) <= post.indexedAt)
      return items.toSpliced(place < 0 ? items.length : place, 0, { post })
    },
    withFreshAuthors(feed, unseen),
  )
})
