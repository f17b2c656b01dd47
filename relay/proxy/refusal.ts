import { Predicate } from 'effect'
import { readBounded } from '../../runtime/bounded-body.ts'
import { Problem } from '../../runtime/problem.ts'
import { decodeJson, mayBeJson } from './encodings.ts'
import { notesOf } from './headers.ts'

const MOST_BYTES = 64 * 1024

const usualNames: Readonly<Record<number, string>> = {
  401: 'AuthenticationRequired',
  403: 'Forbidden',
  404: 'XRPCNotSupported',
  406: 'NotAcceptable',
  413: 'PayloadTooLarge',
  415: 'UnsupportedMediaType',
  429: 'RateLimitExceeded',
  501: 'MethodNotImplemented',
  503: 'NotEnoughResources',
  504: 'UpstreamTimeout',
}

async function explanationIn({ body, headers }: Response): Promise<unknown> {
  if (!mayBeJson(headers)) return body?.cancel()
  const bytes = await readBounded(body, MOST_BYTES)
  return bytes && decodeJson(bytes, headers, MOST_BYTES)
}

const textAt = (json: unknown, field: string): string | undefined =>
  Predicate.hasProperty(json, field) && typeof json[field] === 'string' ? json[field] : undefined

/** A service's error as the protocol's, whatever its body holds. */
export async function refusalIn(response: Response): Promise<Problem> {
  const said = await explanationIn(response).catch(() => undefined)
  // From us, a 500 would say that the relay has failed.
  const status = response.status === 500 ? 502 : response.status
  return new Problem({
    status,
    code:
      textAt(said, 'error') || (usualNames[status] ?? (status < 500 ? 'InvalidRequest' : 'UpstreamFailure')),
    message: textAt(said, 'message') || `The service answered with status ${response.status}.`,
    headers: notesOf(response.headers),
  })
}
