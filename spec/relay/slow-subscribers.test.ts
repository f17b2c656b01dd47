import { expect, test } from 'bun:test'
import { once } from 'node:events'
import { connect } from 'node:net'
import { STALL_LIMIT } from '../../relay/http/websocket.ts'
import { Firehose } from '../../runtime/firehose/firehose.ts'
import { eventually } from '../support/processes.ts'
import { eventIn, ok, ownRelay, subscribe } from './client.ts'

const BINARY = 2

/** The whole binary messages in what a server sent (RFC 6455, section 5.2). */
function messagesIn(bytes: Buffer) {
  const messages = []
  for (let at = bytes.indexOf('\r\n\r\n') + 4; at + 10 <= bytes.length; ) {
    const short = bytes[at + 1]
    const [start, length] =
      short < 126
        ? [at + 2, short]
        : short === 126
          ? [at + 4, bytes.readUInt16BE(at + 2)]
          : [at + 10, Number(bytes.readBigUInt64BE(at + 2))]
    if ((bytes[at] & 0x0f) === BINARY && start + length <= bytes.length)
      messages.push(bytes.subarray(start, start + length))
    at = start + length
  }
  return messages
}

/** Subscribes and reads nothing, which a WebSocket client cannot be made to do. */
async function stalledSubscriber(url: string) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  const chunks = []
  socket.on('data', (chunk) => chunks.push(chunk))
  const head = [
    'GET /xrpc/com.atproto.sync.subscribeRepos?cursor=0 HTTP/1.1',
    'host: localhost',
    'connection: upgrade',
    'upgrade: websocket',
    'sec-websocket-version: 13',
    'sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==',
  ]
  socket.write(`${head.join('\r\n')}\r\n\r\n`)
  await once(socket, 'data')
  socket.pause()
  return {
    async readUntil(matches) {
      socket.resume()
      const messages = () => messagesIn(Buffer.concat(chunks))
      await eventually(() => socket.destroyed || matches(eventIn(messages().at(-1))), 'the backlog')
      return messages().map(eventIn)
    },
    [Symbol.dispose]: () => socket.destroy(),
  }
}

/** Writes more than a socket's buffers hold. */
async function flood(account) {
  for (let n = 0; n < 16; n++) await ok(account.put(`k${n}`, { n, text: 'x'.repeat(950_000) }))
  return ok(account.put('last'))
}

const unbroken = (events) => events.every(({ seq }, index) => seq === index + 1)
const subscribers = (relay) => relay.run(Firehose.use((firehose) => firehose.subscribers))

test('a stalled subscriber is dropped with ConsumerTooSlow, while writers and other subscribers go on', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  using stalled = await stalledSubscriber(relay.url)
  using healthy = await subscribe(relay.url, 0)
  await healthy.reach(await flood(alice))
  expect(await subscribers(relay)).toBe(2)

  await eventually(() => relay.advance(STALL_LIMIT).then(async () => (await subscribers(relay)) === 1))
  await healthy.reach(await ok(alice.put('later')))
  expect(unbroken(healthy.events)).toBe(true)

  const events = await stalled.readUntil(({ type }) => type === 'error')
  expect(events.pop().error).toBe('ConsumerTooSlow')
  expect(unbroken(events)).toBe(true)
})

test('a subscriber that reads again in time misses nothing', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  using stalled = await stalledSubscriber(relay.url)
  const { commit } = await flood(alice)
  await relay.advance(STALL_LIMIT - 1)
  const events = await stalled.readUntil(({ rev }) => rev === commit.rev)
  expect([events.at(-1).rev, unbroken(events)]).toEqual([commit.rev, true])
})
