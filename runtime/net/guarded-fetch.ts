// Bun's fetch cannot be told which addresses to avoid, so this one is built on node:http. A name is looked
// up once, every address is judged, and the connection goes to a judged address: a second answer from DNS
// cannot lead anywhere else. Each redirect starts over.
import { SECOND } from '../../machines/durations.ts'
import { invalid, messageOf, type Problem, upstreamFailure } from '../problem.ts'
import type { PeerPolicy } from '../relay-settings.ts'
import { literalOf, mayDial, objectionTo } from './address-guard.ts'
import { addressesOf } from './dns.ts'
import { newPools, roundTrip } from './round-trip.ts'
import { type FetchLimits, watchOver } from './watch.ts'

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

function requestOf(input: string | URL | Request, init?: RequestInit): Request {
  try {
    return new Request(input, init)
  } catch (error) {
    throw invalid(`The relay cannot make this request: ${messageOf(error)}.`)
  }
}

/**
 * The one way to an address that a user or a DID document supplies. `trusted` origins are the operator's own
 * services, which may be private. Only their methods are let through, and never by way of a redirect.
 */
export function guardedFetch(policy: PeerPolicy, trusted: ReadonlyArray<string> = []): GuardedFetch {
  // Apart, so that a connection which was never judged serves no request that must be.
  const [ownPools, peerPools] = [newPools(), newPools()]

  async function fetchOnce(request: Request, limits: FetchLimits, mayTrust: boolean): Promise<Response> {
    const url = new URL(request.url)
    const isOwn = mayTrust && trusted.includes(url.origin) && url.pathname.startsWith('/xrpc/')
    const watch = watchOver(request, limits.totalTimeout)
    watch.expectWithin(limits.headersTimeout)
    try {
      const addresses = await Promise.race([watch.aborted, judgedAddresses(url, policy, isOwn)])
      watch.signal.throwIfAborted()
      return await roundTrip(request, { addresses, pools: isOwn ? ownPools : peerPools }, limits, watch)
    } catch (error) {
      watch.abort()
      throw watch.problemOf(error)
    }
  }

  return async (input, init, given) => {
    const limits = { ...usualLimits, ...given }
    const deadline = performance.now() + limits.totalTimeout
    let request = requestOf(input, init)
    for (let redirects = 0; ; redirects++) {
      const totalTimeout = Math.max(0, deadline - performance.now())
      const response = await fetchOnce(request, { ...limits, totalTimeout }, redirects === 0)
      const location = response.status >= 300 && response.status < 400 && response.headers.get('location')
      if (!location || request.redirect === 'manual') return response
      await response.body?.cancel().catch(() => {})
      const next = URL.parse(location, request.url)
      if (!next || request.redirect === 'error' || request.method !== 'GET' || redirects === MOST_REDIRECTS) {
        throw upstreamFailure(
          `${new URL(request.url).host} answered with a redirect that the relay does not follow.`,
        )
      }
      // No credential follows a redirect.
      request = requestOf(next, {
        headers: { accept: request.headers.get('accept') ?? '*/*' },
        signal: request.signal,
      })
    }
  }
}
