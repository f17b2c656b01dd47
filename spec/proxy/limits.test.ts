import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import type { ServerResponse } from 'node:http'
import { gzipSync } from 'node:zlib'
import { flood } from '../net/servers.ts'
import { eventually } from '../support/processes.ts'
import { json, type ProxyingRelay, proxyingRelay, told } from './proxying-relay.ts'

const lxm = 'com.example.getThings'
const bodyOf = async (call) => (await call).text()
const hungUp = ({ upstream }) => eventually(() => upstream.requests.at(-1).socket.destroyed, 'a hang-up')

describe('with time to spare', () => {
  let relay: ProxyingRelay

  beforeAll(async () => {
    relay = await proxyingRelay({
      limits: { maxBytes: 200_000, requestBytes: 100_000 },
      settings: { rateLimits: true },
    })
  })
  afterAll(() => relay[Symbol.asyncDispose]())

  test('an answer reaches the client before it has ended', async () => {
    let open: ServerResponse
    relay.answerWith((_, response) => {
      open = response
      response.write('one')
    })
    const reader = (await relay.call(lxm)).body.pipeThrough(new TextDecoderStream()).getReader()
    expect((await reader.read()).value).toBe('one')
    open.end('two')
    expect((await reader.read()).value).toBe('two')
  })

  test('a request reaches the service before it has ended', async () => {
    const received = []
    relay.answerWith((request, response) =>
      request.on('data', (chunk) => received.push(chunk)).on('end', () => response.end(received.join(''))),
    )
    const { readable: body, writable } = new TransformStream()
    const upload = writable.getWriter()
    void upload.write(Buffer.from('one'))
    const answer = relay.call(lxm, { method: 'POST', body })
    await eventually(() => received.join('') === 'one')
    await upload.write(Buffer.from('two'))
    await upload.close()
    expect(await bodyOf(answer)).toBe('onetwo')
  })

  test('a request over the limit is refused, whether or not it declares its size', async () => {
    relay.answerWith((request, response) => request.resume().on('end', () => response.end()))
    const post = (body) => told(relay.call(lxm, { method: 'POST', body, keepalive: false }))
    const chunked = (size) => new Blob([Buffer.alloc(size)]).stream().pipeThrough(new TransformStream())
    for (const body of [Buffer.alloc(100_000), chunked(100_000)]) expect(await post(body)).toBe('200')
    for (const body of [Buffer.alloc(100_001), chunked(100_001)])
      expect(await post(body)).toMatch(/^413 PayloadTooLarge: .*100000 bytes/)
  })

  test('an answer that declares too much is refused', async () => {
    relay.answerWith((_, response) => response.end(Buffer.alloc(200_001)))
    expect(await told(relay.call(lxm))).toMatch(/^502 UpstreamFailure: .*over 200000 bytes/)
  })

  test('an endless answer is broken off, so that it does not look whole', async () => {
    relay.answerWith((_, response) => flood(response))
    await expect(bodyOf(relay.call(lxm))).rejects.toThrow()
    await hungUp(relay)
  })

  test('so is an answer whose service dies half-way', async () => {
    relay.answerWith((_, response) => response.write('one'))
    const response = await relay.call(lxm)
    relay.upstream.requests.at(-1).socket.destroy()
    await expect(response.text()).rejects.toThrow()
  })

  test('or at once, with or without a declared size', async () => {
    for (const framing of [
      'content-length: 9\r\n\r\n',
      'transfer-encoding: chunked\r\n\r\n',
      'content-length: 9\r\n\r\none',
    ]) {
      relay.answerWith(({ socket }) => socket.end(`HTTP/1.1 200 OK\r\n${framing}`))
      expect(await told(relay.call(lxm)).catch(() => 'broken off'), framing).toMatch(/^(502 |broken off)/)
    }
  })

  test('an endless error, or one that unpacks without end, keeps its status', async () => {
    relay.answerWith((_, response) => flood(response.writeHead(403)))
    expect(await told(relay.call(lxm))).toMatch(/^403 Forbidden/)
    await hungUp(relay)
    const packed = gzipSync(JSON.stringify({ error: 'Huge', message: 'x'.repeat(5_000_000) }))
    relay.answerWith((_, response) => response.writeHead(400, { 'content-encoding': 'gzip' }).end(packed))
    expect(await told(relay.call(lxm))).toMatch(/^400 InvalidRequest/)
  })

  test.each(['before', 'after'])('a client that leaves %s the headers frees the service', async (when) => {
    let asked = false
    relay.answerWith((_, response) => {
      asked = true
      if (when === 'after') response.write('one')
    })
    const client = new AbortController()
    const answer = relay.call(lxm, { signal: client.signal }).catch(() => {})
    await (when === 'after' ? answer : eventually(() => asked))
    client.abort()
    await hungUp(relay)
  })

  test('the client is shown the nearer of the two rate limits', async () => {
    const limitShown = async (remaining) => {
      const headers = { 'ratelimit-limit': '99999', 'ratelimit-remaining': remaining }
      relay.answerWith((_, response) => json(response, {}, headers))
      const shown = (await relay.call(lxm)).headers
      return [shown.get('ratelimit-limit'), shown.get('ratelimit-policy')]
    }
    expect(await limitShown('5')).toEqual(['99999', null])
    for (const remaining of ['90000', 'soon'])
      expect(await limitShown(remaining)).toEqual(['3000', '3000;w=300'])
  })

  test('only encodings that the relay can read are asked for', async () => {
    relay.answerWith((request, response) => response.end(request.headers['accept-encoding']))
    const asked = (accepted) => bodyOf(relay.call(lxm, { headers: { 'accept-encoding': accepted } }))
    expect(await asked('dcb, BR;q=0.9, zstd, *;q=0.1')).toBe('br;q=0.9, zstd')
    expect(await asked('compress')).toBe('identity')
  })

  test("a service's page cannot run on the relay's origin", async () => {
    relay.answerWith((_, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end('<script>'),
    )
    expect((await relay.call(lxm)).headers.get('content-security-policy')).toContain('sandbox')
  })

  test('none of this is logged as a failure of the relay', () => {
    expect(relay.logs.filter((line) => /level=error/i.test(line))).toEqual([])
  })
})

describe('a service that is slow', () => {
  test('to answer is given up', async () => {
    await using relay = await proxyingRelay({ limits: { headersTimeout: 50 } })
    relay.answerWith(() => {})
    expect(await told(relay.call(lxm))).toMatch(/^502 UpstreamFailure: .*in time/)
  })

  test('to go on is broken off', async () => {
    await using relay = await proxyingRelay({ limits: { stallTimeout: 50 } })
    relay.answerWith((_, response) => response.write('one'))
    await expect(bodyOf(relay.call(lxm))).rejects.toThrow()
    await hungUp(relay)
  })
})
