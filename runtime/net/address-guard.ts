import ipaddr from 'ipaddr.js'
import type { PeerPolicy } from '../relay-settings.ts'

/** Whether an IP address may be dialled. Whatever is not plain public unicast, or allowed loopback, is not. */
export function mayDial(address: string, policy: Pick<PeerPolicy, 'public' | 'loopback'>): boolean {
  if (!ipaddr.isValid(address)) return false
  // An IPv4 address inside an IPv6 one is judged as itself.
  const parsed = ipaddr.process(address)
  if (parsed.range() === 'loopback') return policy.loopback
  const allocated = parsed.kind() === 'ipv4' || parsed.match(ipaddr.parseCIDR('2000::/3'))
  return policy.public && allocated && parsed.range() === 'unicast'
}

export const isLocalName = (hostname: string): boolean => /(^|\.)localhost\.?$/.test(hostname)

/** The address that a URL's host spells out, if it is not a name. `URL` has undone every other spelling. */
export function literalOf({ hostname }: URL): string | undefined {
  const bare = hostname.replace(/^\[|\]$/g, '')
  return ipaddr.IPv4.isValidFourPartDecimal(bare) || ipaddr.IPv6.isValid(bare) ? bare : undefined
}

/** Why a URL may not be fetched, as far as that can be told before its name is looked up. */
export function objectionTo(url: URL, policy: PeerPolicy): string | undefined {
  if (url.username || url.password) return 'it holds credentials'
  if (url.protocol !== 'https:' && url.protocol !== 'http:') return 'it is not a web address'
  const literal = literalOf(url) ?? (isLocalName(url.hostname) ? '127.0.0.1' : undefined)
  if (literal && !mayDial(literal, policy)) return 'it is not a public address'
  const onLoopback = literal !== undefined && mayDial(literal, { public: false, loopback: true })
  return url.protocol === 'http:' && !onLoopback ? 'it does not use https' : undefined
}
