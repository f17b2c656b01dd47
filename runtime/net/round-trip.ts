import http, { type ClientRequest, type IncomingMessage } from 'node:http'
import https from 'node:https'
import type { LookupFunction } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { SECOND } from '../../machines/durations.ts'
import type { FetchLimits, Watch } from './watch.ts'

/** Kept connections. The global ones obey HTTP_PROXY, and a proxy would look a name up by itself. */
export interface Pools {
  readonly http: http.Agent
  readonly https: https.Agent
}

export interface Route {
  readonly pools: Pools
  /** The only ones that a new connection may go to. */
  readonly addresses: ReadonlyArray<string>
}

export function newPools(): Pools {
  const options = { keepAlive: true, maxFreeSockets: 32, timeout: 30 * SECOND }
  return { http: new http.Agent(options), https: new https.Agent(options) }
}

const pinnedTo =
  (addresses: ReadonlyArray<string>): LookupFunction =>
  (_, { all }, answer) => {
    const found = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
    // Never at once: a connection that then fails at once would do so before anyone listens for that.
    process.nextTick(() =>
      all ? answer(null, found) : answer(null, found[0]?.address ?? '', found[0]?.family),
    )
  }

function open({ url, method, headers }: Request, { pools, addresses }: Route): ClientRequest {
  const options = { method, headers: Object.fromEntries(headers), lookup: pinnedTo(addresses) }
  return url.startsWith('https:')
    ? https.request(url, { ...options, agent: pools.https })
    : http.request(url, { ...options, agent: pools.http })
}

function send(request: Request, route: Route, limits: FetchLimits, watch: Watch): Promise<IncomingMessage> {
  const { promise, resolve, reject } = Promise.withResolvers<IncomingMessage>()
  const outgoing = open(request, route)
  let settled = false

  function fail(error: unknown): void {
    if (settled) return
    settled = true
    // A server may close a kept connection just as it is used again.
    const mayRepeat =
      outgoing.reusedSocket && ['GET', 'HEAD'].includes(request.method) && !watch.signal.aborted
    if (mayRepeat) resolve(send(request, route, limits, watch))
    else reject(error)
  }

  // A slow upload is no fault of the server's, whose time to answer starts when it has everything.
  async function* upload(body: ReadableStream<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of body) {
      if (!settled) watch.expectWithin(limits.stallTimeout)
      yield chunk
    }
    if (!settled) watch.expectWithin(limits.headersTimeout)
  }

  watch.signal.addEventListener('abort', () => outgoing.destroy())
  outgoing.on('error', fail).on('close', () => fail(new Error('it gave no answer')))
  outgoing.on('response', (incoming) => {
    settled = true
    // An error that has no listener ends the process, and the body may never get a reader.
    incoming.on('error', () => {})
    incoming.on('close', () => (outgoing.writableEnded ? watch.end() : watch.abort()))
    resolve(incoming)
  })
  if (!request.body) outgoing.end()
  else pipeline(Readable.from(upload(request.body)).on('error', fail), outgoing, () => {})
  return promise
}

const overLimit = (maxBytes: number): Error => new Error(`its answer is over ${maxBytes} bytes`)

function bodyOf(incoming: IncomingMessage, limits: FetchLimits, watch: Watch): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Uint8Array> = incoming[Symbol.asyncIterator]()
  let size = 0
  return new ReadableStream({
    async pull(controller) {
      try {
        watch.expectWithin(limits.stallTimeout)
        const { done, value } = await chunks.next()
        watch.relax()
        // Without a length, a body that we cut off ourselves would look whole.
        if (done && !incoming.complete) throw new Error('its answer was cut short')
        if (done) return controller.close()
        size += value.length
        if (size > limits.maxBytes) throw overLimit(limits.maxBytes)
        controller.enqueue(value)
      } catch (error) {
        controller.error(watch.problemOf(error))
        watch.abort()
      }
    },
    cancel: () => watch.abort(),
  })
}

/** One request and its answer, whose body streams. */
export async function roundTrip(
  request: Request,
  route: Route,
  limits: FetchLimits,
  watch: Watch,
): Promise<Response> {
  const incoming = await send(request, route, limits, watch)
  watch.signal.addEventListener('abort', () => incoming.destroy())
  const { statusCode: status = 0, rawHeaders } = incoming
  if (status < 200 || status > 599) throw new Error(`it answered with status ${status}`)
  const headers = new Headers()
  for (let at = 0; at < rawHeaders.length; at += 2)
    headers.append(rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '')
  const empty = request.method === 'HEAD' || [204, 205, 304].includes(status)
  if (empty) incoming.resume()
  else if (Number(headers.get('content-length')) > limits.maxBytes) throw overLimit(limits.maxBytes)
  const response = new Response(empty ? null : bodyOf(incoming, limits, watch), { status, headers })
  return Object.defineProperty(response, 'url', { value: request.url })
}
