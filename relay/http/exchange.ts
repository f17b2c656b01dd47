import ipaddr from 'ipaddr.js'

const extraHeaders = new WeakMap<Request, Headers>()
const addresses = new WeakMap<Request, () => string>()

/** Headers for a request's response, whatever that turns out to be. */
export const headersFor = (request: Request): Headers =>
  extraHeaders.getOrInsertComputed(request, () => new Headers())

export function withExtraHeaders(request: Request, response: Response | undefined): Response | undefined {
  for (const [name, value] of extraHeaders.get(request) ?? []) response?.headers.set(name, value)
  return response
}

/** Most requests never need their address, so it is worked out on demand. */
export const noteAddress = (request: Request, address: () => string): void =>
  void addresses.set(request, address)

/** The client's IP address. */
export const addressOf = (request: Request): string => addresses.get(request)?.() ?? 'unknown'

/**
 * Walks `X-Forwarded-For` back from the socket's peer, for as long as each hop is a trusted proxy. What
 * stands before the first other address is that client's own word, and counts for nothing.
 */
export function clientAddress(
  peer: string,
  forwardedFor: string | null,
  trustedProxies: ReadonlyArray<string>,
): string {
  const networks = trustedProxies.map((network) => ipaddr.parseCIDR(network))
  const hops =
    forwardedFor?.split(',').map((hop) => hop.trim().replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3')) ??
    []
  if (!ipaddr.isValid(peer)) return peer
  let client = ipaddr.process(peer)
  for (const hop of hops.reverse()) {
    const trusted = networks.some((network) => network[0].kind() === client.kind() && client.match(network))
    if (!trusted || !ipaddr.isValid(hop)) break
    client = ipaddr.process(hop)
  }
  return client.toString()
}

/** What an address is counted as. One subscriber has a whole IPv6 /64 to choose from. */
export const networkOf = (address: string): string =>
  ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.networkAddressFromCIDR(`${address}/64`).toString() : address
