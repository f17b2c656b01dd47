import { invalid } from '../problem.ts'
import { tidy, unquoted } from './text.ts'

export const isLoopback = (url: string): boolean =>
  /^(localhost|.+\.localhost|127\.\d+\.\d+\.\d+|\[::1\])$/.test(new URL(url).hostname)

/** The URL parser also takes commas, quotes, a broken scheme and a port number alone for a host's name. */
const namesHost = (text: string, { hostname }: URL): boolean =>
  /^([\w.-]+|\[.+\])$/.test(hostname) && !/^https?$/.test(hostname) && !/^\d+$/.test(text)

/** A server's origin, from an address with or without its scheme. `field` names it in a refusal. */
export function parseAddress(input: string, field: string): string {
  const text = unquoted(tidy(input))
  const hasScheme = /^[a-z][a-z0-9+.-]*:\/\//i.test(text)
  const url = URL.parse(hasScheme ? text : `https://${text}`)
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || !namesHost(text, url)) {
    throw invalid(
      `The ${field}, "${text}", is not a web address such as https://example.com.`,
      'InvalidAddress',
    )
  }
  const local = isLoopback(url.origin)
  const { origin } = local && !hasScheme ? new URL(`http://${text}`) : url
  if (url.pathname !== '/' || url.search || url.hash) {
    throw invalid(`The ${field} takes no path. Did you mean ${origin}?`, 'InvalidAddress')
  }
  if (!local && url.protocol === 'http:') {
    throw invalid(`The ${field} must use https, unless it is on this machine.`, 'InvalidAddress')
  }
  return origin
}

/** As `parseAddress`, for a page that may be below its server's root. */
export function parsePageAddress(input: string, field: string): string {
  const [, server = '', rest = ''] = /^((?:[^/?#]*\/\/)?[^/?#]*)(.*)$/s.exec(unquoted(tidy(input))) ?? []
  return new URL(parseAddress(server, field) + rest).href
}
