import { describe, expect, test } from 'bun:test'
import { createServer } from 'node:net'
import { gzipSync } from 'node:zlib'
import { guardedFetch } from '../../runtime/net/guarded-fetch.ts'
import { tooLarge } from '../../runtime/problem.ts'
import { eventually } from '../support/processes.ts'
import { flood, problemOf, serve } from './servers.ts'

const fetch = guardedFetch({ public: false, loopback: true, dnsServers: [] })
const textOf = async (...call) => (await fetch(...call)).text()
const hungUp = (server) => eventually(() => server.sockets.every(({ destroyed }) => destroyed), 'a hang-up')
const serveRaw = (answer) =>
  serve(undefined, () => createServer((socket) => socket.once('data', () => socket.end(answer))))

describe('the size limit', () => {
  test('admits a body of exactly that size', async () => {
    using server = await serve((_, response) => response.end('12345'))
    expect(await textOf(server.url, {}, { maxBytes: 5 })).toBe('12345')
    expect(await problemOf(fetch(server.url, {}, { maxBytes: 4 }))).toMatch(/^502 .*over 4 bytes/)
  })

  test('ends an endless body, and its connection', async () => {
    using server = await serve((_, response) => flood(response))
    expect(await problemOf(textOf(server.url))).toMatch(/^502 .*over 524288 bytes/)
    await hungUp(server)
  })

  test('cannot be passed by compression, since nothing is unpacked', async () => {
    const packed = gzipSync(Buffer.alloc(5_000_000))
    using server = await serve((_, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(packed),
    )
    expect((await (await fetch(server.url)).bytes()).length).toBe(packed.length)
  })
})

describe('the time limits', () => {
  test('end a wait for headers', async () => {
    using server = await serve(() => {})
    expect(await problemOf(fetch(server.url, {}, { headersTimeout: 30 }))).toMatch(/^504 UpstreamTimeout/)
    await hungUp(server)
  })

  test.each(['stallTimeout', 'totalTimeout'])('end a body that stops, by %s', async (limit) => {
    using server = await serve((_, response) => response.write('a start'))
    const limits = { stallTimeout: 100_000, totalTimeout: 100_000, [limit]: 50 }
    expect(await problemOf(textOf(server.url, {}, limits))).toMatch(/^504 UpstreamTimeout/)
    await hungUp(server)
  })

  test('do not make a body of no declared size look whole', async () => {
    const start = (socket) => socket.resume().write('HTTP/1.1 200 OK\r\nconnection: close\r\n\r\na start')
    using server = await serve(undefined, () => createServer(start))
    expect(await problemOf(textOf(server.url, {}, { stallTimeout: 50 }))).toMatch(/^504 /)
  })

  test('release a connection whose body nobody reads', async () => {
    using server = await serve((_, response) => flood(response))
    await problemOf(fetch(server.url, {}, { totalTimeout: 50, maxBytes: 1e9 }))
    await hungUp(server)
  })
})

describe('a body', () => {
  test('flows both ways before either has ended', async () => {
    using server = await serve((request, response) => request.pipe(response))
    const { readable, writable } = new TransformStream()
    const writer = writable.getWriter()
    void writer.write(Buffer.from('one'))
    const reader = (await fetch(server.url, { method: 'POST', body: readable })).body.getReader()
    expect(String(Buffer.from((await reader.read()).value))).toBe('one')
    void writer.write(Buffer.from('two'))
    expect(String(Buffer.from((await reader.read()).value))).toBe('two')
    await writer.close()
    expect((await reader.read()).done).toBe(true)
  })

  test('that fails as it is sent gives its own problem, and is never completed', async () => {
    using server = await serve((request) => request.on('error', () => {}).resume())
    const body = new ReadableStream({
      start: (controller) => controller.enqueue(Buffer.from('a start')),
      pull: async (controller) => {
        await eventually(() => server.requests.length)
        controller.error(tooLarge('Too much.'))
      },
    })
    expect(await problemOf(fetch(server.url, { method: 'POST', body }))).toMatch(/^413 /)
    await hungUp(server)
    expect(server.requests[0].complete).toBe(false)
  })

  test('that is cancelled or aborted ends its connection', async () => {
    using server = await serve((_, response) => response.write('a start'))
    await (await fetch(server.url)).body.cancel()
    const caller = new AbortController()
    const response = await fetch(server.url, { signal: caller.signal })
    caller.abort()
    expect(await problemOf(response.text())).toMatch(/^502 /)
    await hungUp(server)
  })
})

test.each([
  ['nothing', ''],
  ['no HTTP', 'hello\r\n\r\n'],
  ['a body cut short', 'HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\n12345'],
  ['chunks cut short', 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n'],
  ['a status that does not exist', 'HTTP/1.1 999 What\r\ncontent-length: 0\r\n\r\n'],
  ['a change of protocol', 'HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: other\r\n\r\n'],
  ['endless headers', `HTTP/1.1 200 OK\r\nlong: ${'x'.repeat(200_000)}\r\n\r\n`],
])('an answer of %s is a failure', async (_, answer) => {
  using server = await serveRaw(answer)
  expect(await problemOf(textOf(server.url))).toMatch(/^502 UpstreamFailure/)
})

describe('a connection', () => {
  test('serves one request after another', async () => {
    using server = await serve((request, response) => request.resume().on('end', () => response.end('hello')))
    for (const init of [{}, { method: 'POST', body: 'x' }, {}, {}]) await textOf(server.url, init)
    expect(server.sockets).toHaveLength(1)
  })

  test('that was kept and turns out dead costs a query nothing, but a procedure is not sent twice', async () => {
    const used = new Set()
    using server = await serve(({ socket }, response) => {
      if (used.has(socket)) return socket.destroy()
      used.add(socket)
      response.end('hello')
    })
    expect([await textOf(server.url), await textOf(server.url)]).toEqual(['hello', 'hello'])
    expect(await problemOf(textOf(server.url, { method: 'POST' }))).toMatch(/^502 /)
    expect(server.requests.map(({ method }) => method)).toEqual(['GET', 'GET', 'GET', 'POST'])
  })
})
