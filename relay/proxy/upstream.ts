import type { LexValue } from '@atproto/lex-data'
import { lexStringify } from '@atproto/lex-json'
import { Effect } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { serviceTokenOf } from '../../actors/relay/service-tokens.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import type { FetchLimits } from '../../runtime/net/watch.ts'
import { messageOf, Problem, tooLarge, upstreamFailure } from '../../runtime/problem.ts'
import type { Upstream } from '../../runtime/relay-settings.ts'
import { traced } from '../../runtime/traced.ts'
import type { Served } from '../xrpc/method.ts'
import { decodeJson } from './encodings.ts'
import { answerHeadersOf, bodyHeadersOf, reportAllowance, wishesOf } from './headers.ts'
import { ProxyLimits } from './limits.ts'
import { refusalIn } from './refusal.ts'
import { streamed } from './streamed.ts'

export interface Errand {
  /** The client's, on whose account the call is made. */
  readonly request: Request
  readonly to: Upstream
  readonly lxm: string
  /** Who speaks. Without an account the call bears no token. */
  readonly as?: Account
  /** For a token that the service is to hand to another. */
  readonly claims?: { readonly aud: string; readonly lxm: string }
}

interface Payload {
  readonly body?: BodyInit
  readonly headers?: Record<string, string>
}

const send = Effect.fnUntraced(function* (
  { request, to, lxm, as, claims = { aud: to.did, lxm } }: Errand,
  { method, search, body, headers }: Payload & { method: string; search: string },
  limits: FetchLimits,
): Relayed<Response> {
  const { fetch } = yield* Resolver
  const credential = as && { authorization: `Bearer ${yield* serviceTokenOf(as, claims)}` }
  const init: RequestInit = {
    method,
    body,
    headers: { ...wishesOf(request), ...headers, ...credential },
    redirect: 'manual',
    signal: request.signal,
  }
  return yield* Effect.tryPromise({
    try: () => fetch(`${new URL(to.url).origin}/xrpc/${lxm}${search}`, init, limits),
    // Clients know one name for a service that is out of reach, whatever the cause.
    catch: (error) =>
      error instanceof Problem && error.status === 413 ? error : upstreamFailure(messageOf(error)),
  }).pipe(traced('proxy.send'))
})

const unlessRefused = (response: Response): Served<Response> =>
  response.status < 400 ? Effect.succeed(response) : Effect.flip(Effect.promise(() => refusalIn(response)))

/** The service's answer to the client's request, for the relay to read or to serve as `streamed`. */
export const answerTo = Effect.fnUntraced(function* (
  errand: Errand,
  payload: Payload = {},
): Relayed<Response> {
  const { method, url } = errand.request
  const response = yield* send(
    errand,
    { ...payload, method, search: new URL(url).search },
    yield* ProxyLimits,
  )
  reportAllowance(errand.request, response)
  const { body, status, headers } = yield* unlessRefused(response)
  return new Response(body, { status, headers: answerHeadersOf(headers) })
})

const passOn = (errand: Errand, payload?: Payload): Served<Response> =>
  Effect.map(answerTo(errand, payload), streamed)

/** Passes a request on as it came. Both bodies are streamed, and neither is unpacked. */
export const forward = Effect.fnUntraced(function* (errand: Errand): Relayed<Response> {
  const { request } = errand
  if (request.method !== 'POST') return yield* passOn(errand)
  const { requestBytes } = yield* ProxyLimits
  const overLimit = (): Problem => tooLarge(`The request's body is over the limit of ${requestBytes} bytes.`)
  if (Number(request.headers.get('content-length')) > requestBytes) return yield* overLimit()
  let size = 0
  const meter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      size += chunk.length
      if (size > requestBytes) throw overLimit()
      controller.enqueue(chunk)
    },
  })
  return yield* passOn(errand, { body: request.body?.pipeThrough(meter), headers: bodyHeadersOf(request) })
})

/** Passes on a procedure whose JSON the relay has read already. */
export function forwardInput(errand: Errand, input: unknown): Served<Response> {
  const body = Buffer.from(lexStringify(input as LexValue))
  const headers = { 'content-type': 'application/json', 'content-length': String(body.length) }
  return passOn(errand, { body, headers })
}

/** A query of the relay's own. Nothing checks that the answer is what its lexicon says. */
export const lookUp = Effect.fnUntraced(function* (
  errand: Errand,
  params: Record<string, string>,
): Relayed<unknown> {
  const limits = yield* ProxyLimits
  const query = { method: 'GET', search: `?${new URLSearchParams(params)}` }
  const response = yield* unlessRefused(
    yield* send(errand, query, { ...limits, totalTimeout: limits.lookupTimeout }),
  )
  return yield* Effect.tryPromise({
    try: async () => decodeJson(await response.bytes(), response.headers, limits.maxBytes),
    catch: () => upstreamFailure(`The service's answer to ${errand.lxm} could not be read.`),
  })
})
