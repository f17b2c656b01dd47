import { invalid } from '../problem.ts'
import { tidy } from './text.ts'

export const isLoopback = (url: string): boolean =>
  /^(localhost|.+\.localhost|127\.\d+\.\d+\.\d+|\[::1\])$/.test(new URL(url).hostname)

/** A server's origin, from an address with or without its scheme. `field` names it in a refusal. */
export function parseAddress(input: string, field: string): string {
  const text = tidy(input)
  const hasScheme = /^[a-z][a-z0-9+.-]*:\/\//i.test(text)
  const url = URL.parse(hasScheme ? text : `https://${text}`)
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw invalid(
      `The ${field}, "${text}", is not a web address such as https://example.com.`,
      'InvalidAddress',
    )
  }
  if (url.pathname !== '/' || url.search || url.hash) {
    throw invalid(`The ${field} takes no path. Did you mean ${url.origin}?`, 'InvalidAddress')
  }
  if (isLoopback(url.origin)) return hasScheme ? url.origin : new URL(`http://${text}`).origin
  if (url.protocol === 'http:') {
    throw invalid(`The ${field} must use https, unless it is on this machine.`, 'InvalidAddress')
  }
  return url.origin
}
