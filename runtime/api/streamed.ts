// Requests whose body or answer is too large to hold, or that go to a PDS of any make.
import { base64urlnopad } from '@scure/base'
import { Effect, Option, Schema, type Scope } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { readBounded } from '../bounded-body.ts'
import type { Signer } from '../keys/signer.ts'
import { limits } from '../limits.ts'
import { attemptAsync, messageOf, Problem } from '../problem.ts'
import { ErrorBody } from './errors.ts'
import { signRequest } from './request-signature.ts'

const STALL_LIMIT = MINUTE
/** An upload shows no progress, and an import is checked whole before it is answered. */
const UPLOAD_LIMIT = 30 * MINUTE
export const LONGEST_EXPORT = 4 * limits.importBytes

const XrpcError = Schema.Struct({ error: Schema.String, message: Schema.optionalKey(Schema.String) })

export interface Streamed {
  readonly mimeType: string
  readonly chunks: AsyncIterable<Uint8Array>
}

export interface Exchange {
  readonly method?: string
  readonly authorization?: string
  readonly body?: BodyInit
  readonly type?: string
  /** Of the answer, in bytes. */
  readonly limit?: number
  /** How long the server may be silent. */
  readonly patience?: number
}

/** How far a download of a relay's export has come: it has every block up to `after`, as of revision `since`. */
export interface Bookmark {
  readonly since: string
  readonly after?: Uint8Array
}

function refusalIn(status: number, bytes: Uint8Array): Problem | undefined {
  const body = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Union([ErrorBody, XrpcError])))(
    new TextDecoder().decode(bytes),
  )
  if (Option.isNone(body)) return undefined
  const { error, ...rest } = body.value
  return new Problem({
    status,
    ...(typeof error === 'string' ? { code: error, message: error, ...rest } : error),
  })
}

/** A refusal keeps its status. No answer at all is a `RelayUnavailable` of 503, also when it stalls half way. */
export const streamed = Effect.fnUntraced(function* (
  url: string,
  {
    body,
    method = body ? 'POST' : 'GET',
    authorization,
    type,
    limit = 0,
    patience = body ? UPLOAD_LIMIT : STALL_LIMIT,
  }: Exchange,
): Effect.fn.Return<Streamed, Problem, Scope.Scope> {
  const cutOff = (error: unknown, status = 503): Problem =>
    new Problem({
      status,
      code: 'RelayUnavailable',
      message: `A request to ${new URL(url).origin} failed: ${messageOf(error).replace(/\.$/, '')}.`,
    })
  const control = new AbortController()
  const watch = (): ReturnType<typeof setTimeout> =>
    setTimeout(() => control.abort(new Error('it did not answer in time')), patience)
  let stall = watch()
  yield* Effect.addFinalizer(() => Effect.sync(() => [clearTimeout(stall), control.abort()]))
  const headers = { ...(authorization && { authorization }), ...(type && { 'content-type': type }) }
  const response = yield* Effect.tryPromise({
    try: () => fetch(url, { method, headers, body, signal: control.signal, redirect: 'error' }),
    catch: (error) => cutOff(error),
  })
  if (!response.ok) {
    const text =
      (yield* Effect.promise(() => readBounded(response.body, 10_000).catch(() => undefined))) ??
      new Uint8Array()
    return yield* refusalIn(response.status, text) ??
      cutOff(`it answered ${response.status}`, response.status)
  }
  async function* chunks(): AsyncIterable<Uint8Array> {
    // Safari cannot iterate over a stream.
    const reader = response.body?.getReader()
    try {
      for (let [size, next] = [0, await reader?.read()]; next?.value; next = await reader?.read()) {
        size += next.value.length
        if (size > limit) throw cutOff(`its answer is over ${limit} bytes`, 413)
        clearTimeout(stall)
        stall = watch()
        yield next.value
      }
    } catch (error) {
      throw error instanceof Problem ? error : cutOff(error)
    }
  }
  return {
    mimeType: response.headers.get('content-type')?.split(';')[0] ?? 'application/octet-stream',
    chunks: chunks(),
  }
})

export const wholeOf = ({
  chunks,
}: Pick<Streamed, 'chunks'>): Effect.Effect<Uint8Array<ArrayBuffer>, Problem> =>
  attemptAsync(async () => {
    const parts: Uint8Array<ArrayBuffer>[] = []
    for await (const chunk of chunks) parts.push(chunk as Uint8Array<ArrayBuffer>)
    return new Uint8Array(await new Blob(parts).arrayBuffer())
  })

export interface DeviceAccess {
  readonly address: string
  readonly endpoint: string
  readonly signer: Signer
}

/** To the provisioning API, signed by a device. */
export const streamedAsDevice = (
  { address, endpoint, signer }: DeviceAccess,
  path: string,
  exchange: Exchange,
): Effect.Effect<Streamed, Problem, Scope.Scope> =>
  Effect.flatMap(
    signRequest(
      { relay: endpoint, method: exchange.body ? 'POST' : 'GET', path, body: new Uint8Array() },
      signer,
    ),
    (authorization) => streamed(address + path, { ...exchange, authorization }),
  )

export function exportOfRepo(
  access: DeviceAccess,
  from: Bookmark | undefined,
): Effect.Effect<AsyncIterable<Uint8Array>, Problem, Scope.Scope> {
  const query =
    from &&
    new URLSearchParams({
      since: from.since,
      ...(from.after && { after: base64urlnopad.encode(from.after) }),
    })
  return Effect.map(
    streamedAsDevice(access, `/v1/export/repo${query ? `?${query}` : ''}`, { limit: LONGEST_EXPORT }),
    ({ chunks }) => chunks,
  )
}
