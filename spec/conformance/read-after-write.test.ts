import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test'
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib'
import { unknownDid } from './accounts.ts'
import { aheadOf, refTo, replyTo, stranger, threadOf, viewOf } from './lagging-app-view.ts'
import { expectedOfProxy } from './proxy-differences.ts'
import { createOp, keyOf, png, posts, strangeCid } from './records.ts'
import { appViewStandIn, refusal, type StandIn } from './stand-in.ts'
import { expectOutcome, ok, query } from './xrpc.ts'

let appView: StandIn
let alice: Awaited<ReturnType<typeof aheadOf>>

beforeAll(async () => {
  appView = await appViewStandIn()
  alice = await aheadOf(appView)
})
beforeEach(() => alice.catchUp())
afterAll(() => appView[Symbol.asyncDispose]())

const old = { post: viewOf(stranger) }
const urisOf = (items) => items.map(({ post }) => post.uri)
const timeline = async (feed = [old], params = {}) =>
  (await ok(alice.read('feed.getTimeline', params, { feed }))).feed
const image = async () => (await ok(alice.upload(png(), 'image/png'))).blob
const urlOf = (blob) => expect.stringContaining(blob.ref.$link)

describe('a new profile', () => {
  test("shows at once, beside what only the AppView knows, and changes nobody else's", async () => {
    const [avatar, banner] = [await image(), await image()]
    await alice.setProfile({ displayName: 'New name', avatar, banner })
    const stale = { ...alice.author, description: 'Since removed', followersCount: 3 }
    const fresh = {
      ...stale,
      displayName: 'New name',
      description: undefined,
      avatar: urlOf(avatar),
      banner: urlOf(banner),
    }
    const response = await alice.read('actor.getProfile', { actor: alice.did }, stale)
    expect(response.body).toEqual(fresh)
    expect(response.headers.get('atproto-upstream-lag')).toMatch(/^\d+$/)
    expect(await ok(alice.read('actor.getProfile', { actor: unknownDid }, stranger))).toEqual(stranger)
    for (const name of ['actors', 'actors[]']) {
      const both = alice.read(
        'actor.getProfiles',
        { [name]: [unknownDid, alice.did] },
        { profiles: [stranger, stale] },
      )
      expect(await ok(both)).toEqual({ profiles: [stranger, fresh] })
    }
  })

  test.each(['getAuthorFeed', 'getActorLikes'])("shows on one's old posts in %s", async (name) => {
    const displayName = `Name in ${name}`
    await alice.setProfile({ displayName })
    const { feed } = await ok(
      alice.read(`feed.${name}`, { actor: alice.did }, { feed: [{ post: viewOf(alice.author) }, old] }),
    )
    expect(feed.map(({ post }) => post.author)).toEqual([{ ...alice.author, displayName }, stranger])
  })
})

describe('a new post', () => {
  test('takes its place in the timeline by time', async () => {
    await alice.setProfile({ displayName: 'Poster' })
    const [first, second] = [await alice.post(), await alice.post({ text: 'second' })]
    const later = { post: viewOf(stranger, { indexedAt: '2999-01-01T00:00:00.000Z' }) }
    const feed = await timeline([later, old])
    expect(urisOf(feed)).toEqual([later.post.uri, second.uri, first.uri, old.post.uri])
    const author = { ...alice.author, displayName: 'Poster' }
    expect(feed[1].post).toMatchObject({ cid: second.cid, author, record: { text: 'second' }, likeCount: 0 })
    expect(await timeline([later])).toEqual([later])
  })

  test('is left to the AppView once that has seen it, and is gone once deleted', async () => {
    await alice.post()
    await alice.catchUp()
    await ok(alice.delete({ collection: posts, rkey: keyOf(await alice.post()) }))
    const { body, headers } = await alice.read('feed.getTimeline', {}, { feed: [old], cursor: 'next' })
    expect([body, headers.has('atproto-upstream-lag')]).toEqual([{ feed: [old], cursor: 'next' }, false])
  })

  test("shows in its author's feed, and in no other's", async () => {
    const [made, own] = [await alice.post(), { post: viewOf(alice.author) }]
    const feedOf = async (actor, feed) =>
      (await ok(alice.read('feed.getAuthorFeed', { actor }, { feed }))).feed
    expect(urisOf(await feedOf(alice.handle, [own]))).toEqual([made.uri, own.post.uri])
    expect(await feedOf(unknownDid, [old])).toEqual([old])
  })

  test('on a later page, under a filter or beside its own copy is treated as documented', async () => {
    const made = await alice.post(replyTo(old.post))
    const own = { feed: [{ post: viewOf(alice.author) }] }
    const feeds = [
      await timeline([old], { cursor: 'second page' }),
      await timeline([{ post: viewOf(alice.author, refTo(made)) }]),
      (await ok(alice.read('feed.getAuthorFeed', { actor: alice.did, filter: 'posts_no_replies' }, own)))
        .feed,
    ]
    for (const feed of feeds)
      expect(feed.length > 1 ? 'added' : 'left out').toBe(await expectedOfProxy('newPostOutOfPlace'))
  })

  test('in a new repo, in an empty feed or after many writes is treated as documented', async () => {
    const bob = await aheadOf(appView, { isEmpty: true })
    await bob.post()
    await ok(alice.apply(Array.from({ length: 10 }, () => createOp())))
    await alice.post()
    const feeds = [
      (await ok(bob.read('feed.getTimeline', {}, { feed: [] }))).feed,
      (await ok(alice.read('feed.getAuthorFeed', { actor: alice.did }, { feed: [] }))).feed,
      await timeline([]),
    ]
    for (const feed of feeds)
      expect(feed.length > 0 ? 'added' : 'left out').toBe(await expectedOfProxy('newPostMissed'))
  })
})

describe("a new post's embed", () => {
  const embedOf = async (embed) => {
    await alice.post({ embed })
    return (await timeline())[0].post.embed
  }
  const quote = (record) => ({ $type: 'app.bsky.embed.record', record: refTo(record) })

  test('shows its images', async () => {
    const [blob, aspectRatio] = [await image(), { width: 2, height: 1 }]
    expect(
      await embedOf({ $type: 'app.bsky.embed.images', images: [{ image: blob, alt: 'A', aspectRatio }] }),
    ).toEqual({
      $type: 'app.bsky.embed.images#view',
      images: [{ thumb: urlOf(blob), fullsize: urlOf(blob), alt: 'A', aspectRatio }],
    })
  })

  test('shows a link beside a quoted post, which the AppView supplies', async () => {
    const external = { uri: 'https://example.com/', title: 'T', description: 'D', thumb: await image() }
    appView.answer('app.bsky.feed.getPosts', { posts: [old.post] })
    const media = { $type: 'app.bsky.embed.external', external }
    expect(
      await embedOf({ $type: 'app.bsky.embed.recordWithMedia', media, record: quote(old.post) }),
    ).toMatchObject({
      $type: 'app.bsky.embed.recordWithMedia#view',
      media: {
        $type: 'app.bsky.embed.external#view',
        external: { ...external, thumb: urlOf(external.thumb) },
      },
      record: {
        record: { $type: 'app.bsky.embed.record#viewRecord', uri: old.post.uri, value: old.post.record },
      },
    })
    expect(appView.calls.at(-1).claims).toMatchObject({ iss: alice.did, lxm: 'app.bsky.feed.getPosts' })
  })

  test('says that a quoted post is gone', async () => {
    appView.answer('app.bsky.feed.getPosts', { posts: [] })
    const gone = { $type: 'app.bsky.embed.record#viewNotFound', uri: old.post.uri, notFound: true }
    expect((await embedOf(quote(old.post))).record).toEqual(gone)
  })

  test('shows a feed or a list', async () => {
    const about = (kind) => ({
      uri: `at://${unknownDid}/${kind}/a`,
      cid: strangeCid,
      creator: stranger,
      indexedAt: old.post.indexedAt,
    })
    const view = { ...about('app.bsky.feed.generator'), did: unknownDid, displayName: 'Cats' }
    const list = { ...about('app.bsky.graph.list'), name: 'Cats', purpose: 'app.bsky.graph.defs#curatelist' }
    appView.answer('app.bsky.feed.getFeedGenerator', { view, isOnline: true, isValid: true })
    appView.answer('app.bsky.graph.getList', { list, items: [] })
    expect((await embedOf(quote(view))).record).toEqual({
      ...view,
      $type: 'app.bsky.feed.defs#generatorView',
    })
    expect((await embedOf(quote(list))).record).toEqual({ ...list, $type: 'app.bsky.graph.defs#listView' })
  })

  test("that cannot be looked up leaves the AppView's answer as it was", async () => {
    appView.answer('app.bsky.feed.getPosts', () => refusal(500, 'Broken'))
    await alice.post({ embed: quote(old.post) })
    expect(await timeline()).toEqual([old])
  })
})

describe('a thread', () => {
  const read = (uri, body?) => alice.read('feed.getPostThread', { uri }, body)

  test('gains new replies under their parents', async () => {
    const [root, known] = [old.post, viewOf(stranger)]
    const direct = await alice.post(replyTo(root))
    const [nested, underKnown] = [
      await alice.post(replyTo(direct, root)),
      await alice.post(replyTo(known, root)),
    ]
    await alice.post(replyTo(viewOf(stranger)))
    const { thread } = await ok(read(root.uri, { thread: threadOf(root, { replies: [threadOf(known)] }) }))
    expect(urisOf(thread.replies)).toEqual([direct.uri, known.uri])
    expect(thread.replies.map(({ replies }) => urisOf(replies))).toEqual([[nested.uri], [underKnown.uri]])
  })

  test("of a new post is made on the spot, below the AppView's part of it", async () => {
    const made = await alice.post(replyTo(old.post))
    const answer = await alice.post(replyTo(made, old.post))
    const onlyParent = ({ params }) => params.uri === old.post.uri && { thread: threadOf(old.post) }
    for (const uri of [made.uri, made.uri.replace(alice.did, alice.handle)]) {
      const { thread } = await ok(read(uri, onlyParent))
      expect([thread.post.uri, thread.parent, urisOf(thread.replies)]).toEqual([
        made.uri,
        threadOf(old.post),
        [answer.uri],
      ])
    }
    expect((await ok(read(made.uri))).thread).not.toHaveProperty('parent')
  })

  test('of any other missing post stays missing', async () => {
    const made = await alice.post()
    for (const uri of [`${made.uri}x`, made.uri.replace(alice.did, unknownDid)])
      await expectOutcome(read(uri), '400 NotFound')
  })
})

describe("the AppView's answer", () => {
  const lxm = 'app.bsky.feed.getTimeline'
  const answerWith = (body, headers) => {
    appView.answer(
      lxm,
      () => new Response(body, { headers: { 'content-type': 'application/json', ...headers } }),
    )
    return query(lxm, {}, { token: alice.accessJwt })
  }
  const json = JSON.stringify({ feed: [old] })

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['br', brotliCompressSync],
  ])('is patched though it comes as %s', async (encoding, pack) => {
    const made = await alice.post()
    const { feed } = await ok(answerWith(pack(json), { ...alice.seen(), 'content-encoding': encoding }))
    expect(urisOf(feed)).toEqual([made.uri, old.post.uri])
  })

  test('is left alone if it names no revision, or is not what its lexicon says', async () => {
    await alice.post()
    expect(await ok(answerWith(json, {}))).toEqual({ feed: [old] })
    for (const odd of [{ feed: 'none' }, { feed: [{}] }, { feed: [null] }, []])
      expect(await ok(answerWith(JSON.stringify(odd), alice.seen()))).toEqual(odd)
    const text = await ok(answerWith('words', { ...alice.seen(), 'content-type': 'text/plain' }))
    expect(String(Buffer.from(text))).toBe('words')
  })

  test('keeps or loses its labelers in patching, as documented', async () => {
    await alice.post()
    const { headers } = await answerWith(json, { ...alice.seen(), 'atproto-content-labelers': unknownDid })
    expect(headers.has('atproto-content-labelers') ? 'passed on' : 'dropped').toBe(
      await expectedOfProxy('labelersOfPatchedAnswer'),
    )
  })
})
