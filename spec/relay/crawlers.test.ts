import { expect, test } from 'bun:test'
import { MINUTE } from '../../machines/durations.ts'
import { Crawlers } from '../../runtime/firehose/crawlers.ts'
import { eventually } from '../support/processes.ts'
import { ownRelay, subscribe } from './client.ts'

function standIn(status = 200) {
  const requests = []
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    async fetch(request) {
      requests.push({ path: new URL(request.url).pathname, ...(await request.json()) })
      return new Response(null, { status })
    },
  })
  return { url: server.url.origin, requests, [Symbol.dispose]: () => server.stop(true) }
}

const statusOf = (relay) => relay.run(Crawlers.use(({ status }) => status))

/** Lets each pause pass and waits for the request that ends it. One sent earlier would time out, and be logged. */
async function expectPauses(relay, minutes: number[]) {
  for (const pause of minutes) {
    await relay.advance(pause * MINUTE)
    const now = await relay.time()
    await eventually(async () => (await statusOf(relay)).lastAcceptedAt === now, `${pause} minutes' request`)
  }
  expect(relay.logs()).toEqual([])
}

test('while nobody listens, crawlers are asked again after pauses that double up to an hour', async () => {
  using crawler = standIn()
  await using relay = await ownRelay({ settings: { crawlers: [crawler.url] } })
  await relay.signUp()
  const pauses = [1, 1, 2, 4, 8, 16, 32, 60, 60]
  await expectPauses(relay, pauses)
  const request = { path: '/xrpc/com.atproto.sync.requestCrawl', hostname: new URL(relay.url).host }
  expect(crawler.requests).toEqual(pauses.map(() => request))
})

test('no crawler is asked while somebody listens, and the pauses start afresh when they leave', async () => {
  using crawler = standIn()
  await using relay = await ownRelay({ settings: { crawlers: [crawler.url] } })
  await relay.signUp()
  await expectPauses(relay, [1, 1, 2, 4])
  {
    using stream = await subscribe(relay.url, 0)
    await stream.until(() => true)
    await relay.advance(60 * MINUTE)
  }
  await eventually(async () => (await statusOf(relay)).subscribers === 0)
  await expectPauses(relay, [1, 1, 2])
  expect(crawler.requests).toHaveLength(7)
})

test('a relay with no repo asks no crawler', async () => {
  using crawler = standIn()
  await using relay = await ownRelay({ settings: { crawlers: [crawler.url] } })
  await relay.advance(30 * MINUTE)
  await relay.signUp()
  await expectPauses(relay, [1])
  expect(crawler.requests).toHaveLength(1)
})

test('a crawler that refuses is named in the log, and keeps no other from being asked', async () => {
  using refusing = standIn(503)
  using willing = standIn()
  await using relay = await ownRelay({ settings: { crawlers: [refusing.url, willing.url] } })
  await relay.run(Crawlers.use(({ request }) => request))
  expect(willing.requests).toHaveLength(1)
  expect(relay.logs()).toEqual([expect.stringMatching(`${refusing.url}.*503`)])
})
