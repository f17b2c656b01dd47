import { Effect, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { type Problem, upstreamFailure } from '../problem.ts'
import { type Exchange, streamed, wholeOf } from './streamed.ts'

const PATIENCE = 30 * SECOND
const LONGEST_ANSWER = 10_000_000

export interface Call extends Exchange {
  readonly params?: Readonly<Record<string, string>>
  /** A procedure's JSON. One that takes nothing has `null`. */
  readonly input?: object | null
  readonly token?: string
}

export const xrpcUrl = (address: string, nsid: string, params?: Call['params']): string =>
  `${address}/xrpc/${nsid}${params ? `?${new URLSearchParams(params)}` : ''}`

export const Anything = Schema.Unknown

/** Calls a method of any PDS. */
export const xrpc = <A>(
  address: string,
  nsid: string,
  answer: Schema.Codec<A>,
  { params, input, token, ...exchange }: Call = {},
): Effect.Effect<A, Problem> =>
  streamed(xrpcUrl(address, nsid, params), {
    limit: LONGEST_ANSWER,
    authorization: token && `Bearer ${token}`,
    ...(exchange.body ? {} : { patience: PATIENCE }),
    ...(input === undefined ? {} : { method: 'POST' }),
    ...(input && { body: JSON.stringify(input), type: 'application/json' }),
    ...exchange,
  }).pipe(
    Effect.flatMap(wholeOf),
    Effect.flatMap((bytes) =>
      Effect.mapError(
        Schema.decodeUnknownEffect(Schema.fromJsonString(answer))(new TextDecoder().decode(bytes) || 'null'),
        () => upstreamFailure(`${address} gave an answer to ${nsid} that no PDS would.`),
      ),
    ),
    Effect.scoped,
  )
