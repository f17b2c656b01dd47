import type { AppBskyEmbedRecord, AppBskyEmbedRecordWithMedia, AppBskyFeedDefs } from '@atproto/api'
import type { LexValue } from '@atproto/lex-data'
import { lexToJson } from '@atproto/lex-json'
import { AtUri } from '@atproto/syntax'
import { Effect } from 'effect'
import type { Relayed } from '../../../actors/relay/relay-services.ts'
import type { OutputOf, Served } from '../../xrpc/method.ts'
import { lookUp } from '../upstream.ts'
import { mediaView } from './media.ts'
import { ownAuthor } from './profiles.ts'
import { POST, type Post, type Unseen } from './unseen.ts'

type PostView = AppBskyFeedDefs.PostView
type Quoted = AppBskyEmbedRecord.View['record']

/** It prefers the operator's AppView: a scope for one method at another service is no scope for these there. */
export const askAppView = <const Lxm extends string>(
  { errand, settings }: Unseen,
  lxm: Lxm,
  params: Record<string, string>,
): Served<OutputOf<Lxm>> =>
  lookUp({ ...errand, to: settings.appView ?? errand.to, lxm }, params) as Served<OutputOf<Lxm>>

export const indexedAtOf = ({ writtenAt }: Post): string => new Date(writtenAt).toISOString()

const viewWithoutQuote = (post: Post, unseen: Unseen): PostView => ({
  uri: post.uri,
  cid: post.cid,
  author: ownAuthor(unseen),
  record: lexToJson(post.value as LexValue) as PostView['record'],
  embed: post.value.embed && mediaView(post.value.embed, unseen),
  replyCount: 0,
  repostCount: 0,
  likeCount: 0,
  quoteCount: 0,
  indexedAt: indexedAtOf(post),
})

const asQuote = ({ uri, cid, author, record, labels, embed, indexedAt }: PostView): Quoted => ({
  $type: 'app.bsky.embed.record#viewRecord',
  uri,
  cid,
  author,
  value: record,
  labels,
  embeds: embed && [embed],
  indexedAt,
})

const findQuoted = Effect.fnUntraced(function* (uri: string, unseen: Unseen): Relayed<Quoted | undefined> {
  const own = unseen.posts.find((post) => post.uri === uri)
  if (own) return asQuote(viewWithoutQuote(own, unseen))
  switch (new AtUri(uri).collection) {
    case POST: {
      const { posts } = yield* askAppView(unseen, 'app.bsky.feed.getPosts', { uris: uri })
      return posts[0] && asQuote(posts[0])
    }
    case 'app.bsky.feed.generator': {
      const { view } = yield* askAppView(unseen, 'app.bsky.feed.getFeedGenerator', { feed: uri })
      return view && { ...view, $type: 'app.bsky.feed.defs#generatorView' }
    }
    case 'app.bsky.graph.list': {
      const { list } = yield* askAppView(unseen, 'app.bsky.graph.getList', { list: uri, limit: '1' })
      return list && { ...list, $type: 'app.bsky.graph.defs#listView' }
    }
    case 'app.bsky.graph.starterpack': {
      const { starterPacks } = yield* askAppView(unseen, 'app.bsky.graph.getStarterPacks', { uris: uri })
      return starterPacks[0] && { ...starterPacks[0], $type: 'app.bsky.graph.defs#starterPackViewBasic' }
    }
    default:
      return undefined
  }
})

const quoteView = (
  { record: { uri } }: AppBskyEmbedRecord.Main,
  unseen: Unseen,
): Served<AppBskyEmbedRecord.View & { $type: string }> =>
  Effect.map(findQuoted(uri, unseen), (found) => ({
    $type: 'app.bsky.embed.record#view',
    record: found ?? { $type: 'app.bsky.embed.record#viewNotFound', uri, notFound: true },
  }))

/** A post as the AppView will show it, before anyone has reacted to it. */
export const postView = Effect.fnUntraced(function* (post: Post, unseen: Unseen): Relayed<PostView> {
  const [view, { embed }] = [viewWithoutQuote(post, unseen), post.value]
  if (embed?.$type === 'app.bsky.embed.record')
    return { ...view, embed: yield* quoteView(embed as AppBskyEmbedRecord.Main, unseen) }
  if (embed?.$type !== 'app.bsky.embed.recordWithMedia') return view
  const both = embed as AppBskyEmbedRecordWithMedia.Main
  const [record, media] = [yield* quoteView(both.record, unseen), mediaView(both.media, unseen)]
  return { ...view, embed: media ? { $type: 'app.bsky.embed.recordWithMedia#view', record, media } : record }
})
