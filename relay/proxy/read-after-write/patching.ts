// An AppView says in `atproto-repo-rev` how much of the caller's repo it has seen. If the relay holds newer
// posts or a newer profile, it reads the answer and puts them in. Otherwise the answer streams through.
import { Cause, Clock, Effect } from 'effect'
import type { Relayed } from '../../../actors/relay/relay-services.ts'
import { messageOf, type Problem, upstreamFailure } from '../../../runtime/problem.ts'
import type { Served } from '../../xrpc/method.ts'
import { decodeJson, mayBeJson } from '../encodings.ts'
import { notesOf } from '../headers.ts'
import { ProxyLimits } from '../limits.ts'
import { streamed } from '../streamed.ts'
import { type OwnErrand, type Unseen, unseenSince } from './unseen.ts'

const REV = 'atproto-repo-rev'

/** Patching is a courtesy, so nothing that goes wrong in it may cost the client its answer. */
const orNothing = <A>(lxm: string, patching: Served<A>): Served<A | undefined> =>
  Effect.catchCause(patching, (cause) =>
    Effect.as(Effect.logDebug(`${lxm} was left as it came: ${messageOf(Cause.squash(cause))}`), undefined),
  )

const rendered = (body: unknown, headers: Headers, { firstWrittenAt }: Unseen): Effect.Effect<Response> =>
  Effect.map(Clock.currentTimeMillis, (now) => {
    const response = Response.json(body, { headers: notesOf(headers) })
    response.headers.set('atproto-upstream-lag', String(Math.max(0, now - firstWrittenAt)))
    const language = headers.get('content-language')
    if (language) response.headers.set('content-language', language)
    return response
  })

export const patched = Effect.fnUntraced(function* <Body>(
  errand: OwnErrand,
  response: Response,
  patch: (body: Body, unseen: Unseen) => Served<Body>,
): Relayed<Response> {
  const { status, headers, body } = response
  if (status !== 200 || !body || !mayBeJson(headers)) return streamed(response)
  const unseen = yield* orNothing(errand.lxm, unseenSince(errand, headers.get(REV)))
  if (!unseen) return streamed(response)
  const { maxBytes } = yield* ProxyLimits
  const bytes = yield* Effect.tryPromise({
    try: () => response.bytes(),
    catch: (error) => upstreamFailure(messageOf(error)),
  })
  const patching = Effect.promise(() => decodeJson(bytes, headers, maxBytes)).pipe(
    Effect.flatMap((json) => patch(json as Body, unseen)),
    Effect.flatMap((json) => rendered(json, headers, unseen)),
  )
  return (yield* orNothing(errand.lxm, patching)) ?? new Response(bytes, { headers })
})

/** Answers in place of an AppView that did not find something, if it is among what that one has not seen. */
export const madeUpFor = Effect.fnUntraced(function* (
  errand: OwnErrand,
  refusal: Problem,
  make: (unseen: Unseen) => Served<object | undefined>,
): Relayed<Response> {
  if (refusal.code !== 'NotFound') return yield* refusal
  const headers = new Headers(refusal.headers)
  const making = Effect.gen(function* () {
    const unseen = yield* unseenSince(errand, headers.get(REV))
    const body = unseen && (yield* make(unseen))
    return unseen && body && (yield* rendered(body, headers, unseen))
  })
  return (yield* orNothing(errand.lxm, making)) ?? (yield* refusal)
})
