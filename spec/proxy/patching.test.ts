import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test'
import { gzipSync } from 'node:zlib'
import { nextTid } from '../../runtime/repo/revision.ts'
import { replyTo, stranger, threadOf, viewOf } from '../conformance/lagging-app-view.ts'
import { png, post, posts, strangeCid } from '../conformance/records.ts'
import { flood } from '../net/servers.ts'
import { json, type ProxyingRelay, proxyingRelay, told } from './proxying-relay.ts'

const old = { post: viewOf(stranger) }
const timeline = 'app.bsky.feed.getTimeline'
let relay: ProxyingRelay
let seen: Record<string, string>

beforeAll(async () => {
  const settings = { imageUrlPattern: 'https://cdn.test/%s/plain/%s/%s@jpeg' }
  relay = await proxyingRelay({ settings, limits: { maxBytes: 100_000 } })
})
afterAll(() => relay[Symbol.asyncDispose]())

const catchUp = async (on) => ({
  'atproto-repo-rev': (await on.write('com.example.note', { at: Math.random().toString() }, { rkey: 'a' }))
    .commit.rev,
})
beforeEach(async () => {
  seen = await catchUp(relay)
})

const newKey = () => nextTid(0)
const write = (fields = {}, options = {}, on = relay) =>
  on.write(posts, post(fields), { rkey: newKey(), ...options })
const urisOf = (items) => items.map(({ post }) => post.uri)
const quote = (uri) => ({ $type: 'app.bsky.embed.record', record: { uri, cid: strangeCid } })

async function read(path, body, status = 200) {
  relay.answerWith((_, response) => json(response, body, seen, status))
  return (await relay.call(path)).json()
}

async function gallery() {
  const upload = await relay.call('com.atproto.repo.uploadBlob', {
    method: 'POST',
    body: png(),
    headers: { 'content-type': 'image/png' },
  })
  const item = { image: (await upload.json()).blob, alt: '', aspectRatio: { width: 1, height: 1 } }
  return { $type: 'app.bsky.embed.gallery', items: [{ $type: 'app.bsky.embed.gallery#image', ...item }] }
}

test("a gallery's images are where the operator's pattern says", async () => {
  const embed = await gallery()
  await write({ embed })
  const [{ post }] = (await read(timeline, { feed: [] })).feed
  expect(post.record.embed).toEqual(embed)
  const { $link } = embed.items[0].image.ref
  expect(post.embed.items[0].thumbnail).toBe(
    `https://cdn.test/feed_thumbnail/plain/${relay.did}/${$link}@jpeg`,
  )
})

test("a quote of one's own unseen post needs no AppView", async () => {
  const first = await write({ text: 'first' })
  await write({ embed: quote(first.uri) })
  const [{ post }] = (await read(timeline, { feed: [] })).feed
  expect(post.embed.record).toMatchObject({ uri: first.uri, value: { text: 'first' } })
})

test('a pinned post stays on top, and a repost counts from when it was reposted', async () => {
  const made = await write()
  const pinned = { post: viewOf(stranger), reason: { $type: 'app.bsky.feed.defs#reasonPin' } }
  const repost = { post: viewOf(stranger), reason: { by: stranger, indexedAt: '2999-01-01T00:00:00.000Z' } }
  const { feed } = await read(`app.bsky.feed.getAuthorFeed?actor=${relay.did}`, {
    feed: [pinned, repost, old],
  })
  expect(urisOf(feed)).toEqual([pinned.post.uri, repost.post.uri, made.uri, old.post.uri])
})

test("each filter of an author's feed admits its own kinds of post", async () => {
  const plain = await write()
  const [ownReply, reply] = [await write(replyTo(plain)), await write(replyTo(old.post))]
  const media = await write({ embed: await gallery() })
  const admitted = {
    posts_with_replies: [media, reply, ownReply, plain],
    posts_and_author_threads: [media, ownReply, plain],
    posts_no_replies: [media, plain],
    posts_with_media: [media],
    posts_with_video: [],
  }
  for (const [filter, expected] of Object.entries(admitted)) {
    const { feed } = await read(`app.bsky.feed.getAuthorFeed?actor=Alice.test&filter=${filter}`, { feed: [] })
    expect(urisOf(feed), filter).toEqual(expected.map(({ uri }) => uri))
  }
})

test('a malformed post is left out, and its neighbours are not', async () => {
  await write({ text: 5, reply: 'none' }, { validate: false })
  const made = await write()
  expect(urisOf((await read(timeline, { feed: [] })).feed)).toEqual([made.uri])
})

test('only the newest 30 posts are shown', async () => {
  const writes = Array.from({ length: 40 }, () => ({
    $type: 'com.atproto.repo.applyWrites#create',
    collection: posts,
    value: post(),
  }))
  const { results } = await (
    await relay.send('com.atproto.repo.applyWrites', { repo: relay.did, writes })
  ).json()
  expect(urisOf((await read(timeline, { feed: [] })).feed)).toEqual(
    results
      .slice(10)
      .map(({ uri }) => uri)
      .reverse(),
  )
})

test('where every record looks new, as after an import, a post with an old key is left out', async () => {
  await write({}, { rkey: '2222222222222' })
  const made = await write()
  seen = { 'atproto-repo-rev': '3222222222222' }
  const uris = urisOf((await read(timeline, { feed: [] })).feed)
  expect(uris).toContain(made.uri)
  expect(uris.filter((uri) => uri.endsWith('/2222222222222'))).toEqual([])
})

test('a thread of unseen posts keeps to the depth and height that were asked for', async () => {
  const chain = [await write()]
  while (chain.length < 5) chain.push(await write(replyTo(chain.at(-1), chain[0])))
  const path = `app.bsky.feed.getPostThread?uri=${chain[2].uri}&depth=1&parentHeight=1`
  const leaf = ({ uri }) => threadOf(expect.objectContaining({ uri }))
  expect((await read(path, { error: 'NotFound' }, 400)).thread).toEqual({
    ...leaf(chain[2]),
    parent: leaf(chain[1]),
    replies: [leaf(chain[3])],
  })
})

test('posts that answer each other in a ring make a thread that ends', async () => {
  const keys = [newKey(), newKey()]
  const [a, b] = keys.map((rkey) => ({ uri: `at://${relay.did}/${posts}/${rkey}`, cid: strangeCid }))
  await write(replyTo(b), { rkey: keys[0] })
  await write(replyTo(a), { rkey: keys[1] })
  const body = await read(`app.bsky.feed.getPostThread?uri=${a.uri}&depth=1000`, { error: 'NotFound' }, 400)
  expect(body.thread.post.uri).toBe(a.uri)
  expect(JSON.stringify(body).match(/threadViewPost/g).length).toBeLessThan(6)
})

test('an answer that unpacks past the limit goes on as it came, and an endless one is a 502', async () => {
  await write()
  const huge = { feed: [], padding: 'x'.repeat(200_000) }
  relay.answerWith((_, response) =>
    response.writeHead(200, { ...seen, 'content-encoding': 'gzip' }).end(gzipSync(JSON.stringify(huge))),
  )
  expect(await (await relay.call(timeline)).json()).toEqual(huge)
  relay.answerWith((_, response) => flood(response.writeHead(200, seen)))
  expect(await told(relay.call(timeline))).toMatch(/^502 UpstreamFailure: .*over 100000 bytes/)
})

test('a lookup for a quote that never answers costs only the patch', async () => {
  await using hasty = await proxyingRelay({ limits: { lookupTimeout: 50 } })
  const headers = await catchUp(hasty)
  await write({ embed: quote(old.post.uri) }, {}, hasty)
  hasty.answerWith(({ url }, response) => url.includes(timeline) && json(response, { feed: [old] }, headers))
  expect(await (await hasty.call(timeline)).json()).toEqual({ feed: [old] })
})
