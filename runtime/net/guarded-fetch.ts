// Bun's fetch cannot be told which addresses to avoid, so this one is built on node:http. A name is looked
// up once, every address is judged, and the connection goes to a judged address: a second answer from DNS
// cannot lead anywhere else. Each redirect starts over.
import http, { type IncomingMessage } from 'node:http'
import https from 'node:https'
import type { LookupFunction } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { SECOND } from '../../machines/durations.ts'
import { invalid, messageOf, Problem, upstreamFailure } from '../problem.ts'
import type { PeerPolicy } from '../relay-settings.ts'
import { literalOf, mayDial, objectionTo } from './address-guard.ts'
import { addressesOf } from './dns.ts'

export interface FetchLimits {
  /** Until the response's headers have come. */
  readonly headersTimeout: number
  /** For each piece of its body. */
  readonly stallTimeout: number
  /** Until its body has ended. */
  readonly totalTimeout: number
  readonly maxBytes: number
}

/** Like `fetch`, but it decompresses nothing, and throws a `Problem`. So does reading the body. */
export type GuardedFetch = (
  input: string | URL | Request,
  init?: RequestInit,
  limits?: Partial<FetchLimits>,
) => Promise<Response>

const usualLimits: FetchLimits = {
  headersTimeout: 10 * SECOND,
  stallTimeout: 15 * SECOND,
  totalTimeout: 15 * SECOND,
  maxBytes: 512 * 1024,
}
const MOST_REDIRECTS = 3

const timedOut = (host: string): Problem =>
  new Problem({ status: 504, code: 'UpstreamTimeout', message: `${host} did not answer in time.` })

async function judgedAddresses(url: URL, policy: PeerPolicy, trusted: boolean): Promise<string[]> {
  const refusal = (why: string): Problem =>
    invalid(`The relay will not contact ${url.host || url.protocol}: ${why}.`)
  const objection = trusted ? undefined : objectionTo(url, policy)
  if (objection) throw refusal(objection)
  const literal = literalOf(url)
  const addresses = literal
    ? [literal]
    : await addressesOf(url.hostname, trusted ? { ...policy, public: true } : policy)
  if (addresses.length === 0) throw upstreamFailure(`${url.hostname} has no address that the relay can find.`)
  if (!trusted && !addresses.every((address) => mayDial(address, policy)))
    throw refusal('it is not a public address')
  return addresses
}

const pinnedTo =
  (addresses: ReadonlyArray<string>): LookupFunction =>
  (_, { all }, answer) => {
    const found = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
    if (all) answer(null, found)
    else answer(null, found[0]?.address ?? '', found[0]?.family)
  }

function send(
  request: Request,
  url: URL,
  addresses: ReadonlyArray<string>,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const headers = Object.fromEntries(request.headers)
    const options = { method: request.method, headers, signal, lookup: pinnedTo(addresses) }
    const outgoing = (url.protocol === 'https:' ? https : http)
      .request(url, options, resolve)
      .on('error', reject)
    if (request.body) pipeline(Readable.from(request.body), outgoing, (error) => error && reject(error))
    else outgoing.end()
  })
}

function bodyOf(
  incoming: IncomingMessage,
  maxBytes: number,
  problemOf: (error: unknown) => Problem,
): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Uint8Array> = incoming[Symbol.asyncIterator]()
  let size = 0
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = await chunks.next()
        if (done) return controller.close()
        size += value.length
        if (size > maxBytes) throw new Error(`its answer is over ${maxBytes} bytes`)
        controller.enqueue(value)
      } catch (error) {
        incoming.destroy()
        controller.error(problemOf(error))
      }
    },
    cancel: () => void incoming.destroy(),
  })
}

/** The one way to an address that a user or a DID document supplies. `trusted` origins are the operator's own. */
export function guardedFetch(policy: PeerPolicy, trusted: ReadonlyArray<string> = []): GuardedFetch {
  async function fetchOnce(
    request: Request,
    { headersTimeout, totalTimeout, maxBytes }: FetchLimits,
  ): Promise<Response> {
    const url = new URL(request.url)
    const late = new AbortController()
    const problemOf = (error: unknown): Problem => {
      if (late.signal.aborted) return timedOut(url.host)
      return error instanceof Problem ? error : upstreamFailure(`${url.host} failed: ${messageOf(error)}.`)
    }
    const addresses = await judgedAddresses(url, policy, trusted.includes(url.origin))
    const [forHeaders, forAll] = [headersTimeout, totalTimeout].map((ms) =>
      setTimeout(() => late.abort(), ms),
    )
    try {
      const incoming = await send(request, url, addresses, AbortSignal.any([request.signal, late.signal]))
      incoming.once('close', () => clearTimeout(forAll))
      const { statusCode: status = 502, rawHeaders } = incoming
      const headers = new Headers()
      for (let at = 0; at < rawHeaders.length; at += 2)
        headers.append(rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '')
      const empty = request.method === 'HEAD' || [204, 205, 304].includes(status)
      if (empty) incoming.resume()
      else if (Number(headers.get('content-length')) > maxBytes)
        throw new Error(`its answer is over ${maxBytes} bytes`)
      const response = new Response(empty ? null : bodyOf(incoming, maxBytes, problemOf), { status, headers })
      return Object.defineProperty(response, 'url', { value: url.href })
    } catch (error) {
      const problem = problemOf(error)
      clearTimeout(forAll)
      late.abort()
      throw problem
    } finally {
      clearTimeout(forHeaders)
    }
  }

  return async (input, init, limits) => {
    let request = new Request(input, init)
    for (let redirects = 0; ; redirects++) {
      const response = await fetchOnce(request, { ...usualLimits, ...limits })
      const location = response.status >= 300 && response.status < 400 && response.headers.get('location')
      if (!location || request.redirect === 'manual') return response
      await response.body?.cancel()
      const next = URL.parse(location, request.url)
      if (!next || request.redirect === 'error' || request.method !== 'GET' || redirects === MOST_REDIRECTS) {
        throw upstreamFailure(
          `${new URL(request.url).host} answered with a redirect that the relay does not follow.`,
        )
      }
      // No credential follows a redirect.
      request = new Request(next, {
        headers: { accept: request.headers.get('accept') ?? '*/*' },
        signal: request.signal,
      })
    }
  }
}
