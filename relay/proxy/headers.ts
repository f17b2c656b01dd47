// Only what is listed here crosses the relay. So no credential, cookie or client's address does.
import { headersFor } from '../http/exchange.ts'
import { sharedEncodings } from './encodings.ts'

type HeaderMap = Record<string, string>

const wishes = /^(accept-language|atproto-accept-labelers|x-bsky-topics|x-atproto-.*)$/
const content = /^content-(type|encoding|length)$/
const notes = /^(atproto-repo-rev|atproto-content-labelers|retry-after)$/
const allowance = /^ratelimit-(limit|remaining|reset|policy)$/

function pick(headers: Headers, ...kinds: ReadonlyArray<RegExp>): HeaderMap {
  const picked: HeaderMap = {}
  for (const [name, value] of headers) if (kinds.some((kind) => kind.test(name))) picked[name] = value
  return picked
}

/** How a client would like to be answered. */
export const wishesOf = ({ headers }: Request): HeaderMap => ({
  ...pick(headers, wishes),
  'accept-encoding': sharedEncodings(headers.get('accept-encoding')),
})

export const bodyHeadersOf = ({ headers }: Request): HeaderMap => pick(headers, content)

/** What holds of an answer even if the relay writes its body anew. */
export const notesOf = (headers: Headers): HeaderMap => pick(headers, notes)

export const answerHeadersOf = (headers: Headers): HeaderMap => ({
  ...pick(headers, notes, content, /^content-language$/),
  // Anyone's service may have written it, and it is served from the origin where people sign in.
  'content-security-policy': "default-src 'none'; sandbox",
  'x-content-type-options': 'nosniff',
})

/** A client paces itself by one set of rate-limit headers, so it is shown whichever limit is nearer. */
export function reportAllowance(request: Request, { headers }: Response): void {
  const theirs = headers.get('ratelimit-remaining')
  if (theirs === null) return
  const shown = headersFor(request)
  if (!(Number(theirs) <= Number(shown.get('ratelimit-remaining') ?? theirs))) return
  for (const name of Object.keys(pick(shown, allowance))) shown.delete(name)
  for (const [name, value] of Object.entries(pick(headers, allowance))) shown.set(name, value)
}
