import { isIP } from 'node:net'
import { isValidHandle, isValidTld } from '@atproto/syntax'
import ipaddr from 'ipaddr.js'
import { DAY } from '../../machines/durations.ts'
import { parseEmail } from '../../runtime/input/credentials.ts'
import { tidy } from '../../runtime/input/text.ts'
import type { Curve } from '../../runtime/keys/did-key.ts'
import { invalid } from '../../runtime/problem.ts'

export type Environment = Readonly<Record<string, string | undefined>>

export const isSet = (text: string | undefined): text is string =>
  !!text && tidy(text).toLowerCase() !== 'none'

export function parseDays(text: string, option: string): number {
  if (!(Number(text) > 0)) throw invalid(`The ${option} must be a number of days, not "${text}".`)
  return Number(text) * DAY
}

export function parseCurve(text = 'p256'): Curve {
  const name = text.trim().toLowerCase().replace('-', '')
  if (name === 'p256') return 'p256'
  if (name === 'secp256k1' || name === 'k256') return 'secp256k1'
  throw invalid(`The --key-curve must be p256 or secp256k1, not "${text}".`)
}

/** Items with commas or spaces between them. `none` is the empty list. */
export const parseList = (text: string): string[] =>
  tidy(text).toLowerCase() === 'none'
    ? []
    : tidy(text)
        .split(/[\s,]+/)
        .filter(Boolean)

export function parseSwitch(text: string, option: string): boolean {
  const word = tidy(text).toLowerCase()
  if (!/^(on|true|yes|1|off|false|no|0)$/.test(word))
    throw invalid(`The ${option} must be on or off, not "${text}".`)
  return /^(on|true|yes|1)$/.test(word)
}

/** With the leading dot that marks a suffix. */
export function parseHandleDomain(text: string): string {
  const domain = `.${text.toLowerCase().replace(/^\*?\.|\.$/g, '')}`
  if (!isValidHandle(`name${domain}`) || !isValidTld(`name${domain}`))
    throw invalid(`The --handle-domain "${text}" is not a domain such as example.com.`)
  return domain
}

export function parseNetwork(text: string): string {
  const network = isIP(text) ? `${text}/${isIP(text) === 6 ? 128 : 32}` : text
  if (!isIP(network.split('/')[0] ?? '') || !ipaddr.isValidCIDR(network)) {
    throw invalid(`In --trusted-proxies, "${text}" is not an address or a network such as 192.0.2.0/24.`)
  }
  return network
}

export function parseDnsServer(text: string): string {
  const [, inBrackets, beforePort, port] = /^(?:\[(.+)\]|([\d.]+)):(\d{1,5})$/.exec(text) ?? []
  if (!isIP(inBrackets ?? beforePort ?? text) || Number(port) > 65_535 || Number(port) === 0) {
    throw invalid(`In --dns, "${text}" is not an IP address, with or without a port.`)
  }
  return text
}

export function parseTiers(text: string): Record<string, number> {
  const tiers = tidy(text)
    .toLowerCase()
    .split(',')
    .map((item) => {
      const [, name, amount, prefix = '', binary] =
        /^\s*([a-z][\w-]*)\s*=\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i)?)?b?\s*$/.exec(item) ?? []
      const bytes = Math.round(
        Number(amount) * (binary ? 1024 : 1000) ** (prefix ? 'kmgt'.indexOf(prefix) + 1 : 0),
      )
      if (!name || !Number.isSafeInteger(bytes))
        throw invalid(`In --tiers, "${item.trim()}" is not a name and a size such as large=50GB.`)
      return [name, bytes] as const
    })
  return Object.fromEntries(tiers)
}

export function parseMailbox(text: string, option: string): string {
  try {
    return parseEmail(text)
  } catch {
    throw invalid(`The ${option} "${text}" is not an address such as name@example.com.`)
  }
}

export function parseLink(text: string, option: string): string {
  const link = /^https?:\/\//i.test(tidy(text)) ? tidy(text) : `https://${tidy(text)}`
  if (!URL.canParse(link)) throw invalid(`The ${option} "${text}" is not a web address.`)
  return link
}
