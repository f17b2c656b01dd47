import { Effect, Option } from 'effect'
import { HttpClient, HttpClientError, HttpClientRequest } from 'effect/http'
import { HttpApiClient } from 'effect/http-api'
import { SECOND } from '../../machines/durations.ts'
import type { Signer } from '../keys/signer.ts'
import { messageOf, Problem, unavailable } from '../problem.ts'
import { ProvisioningApi } from './provisioning.ts'
import { signRequest } from './request-signature.ts'

const PATIENCE = 30 * SECOND

export interface RelayAccess {
  /** Where the relay is dialled. */
  readonly address: string
  /** The operator's `Authorization` header. */
  readonly operator?: string
  /** Signs each request, for the relay whose public URL is `endpoint`. */
  readonly device?: { readonly signer: Signer; readonly endpoint: string }
}

/** Bounds a call in time, and turns whatever goes wrong with it into a `Problem`. */
export function answered<A, E, R>(
  address: string,
  call: Effect.Effect<A, E, R>,
): Effect.Effect<A, Problem, R> {
  const failed = (why: string): Problem => unavailable(`The relay at ${address} ${why}.`, 'RelayUnavailable')
  return call.pipe(
    Effect.mapError((error) => {
      if (error instanceof Problem) return error
      return HttpClientError.isHttpClientError(error) && error.reason._tag === 'TransportError'
        ? failed(`cannot be reached (${messageOf(error.reason.cause)})`)
        : failed(`gave an answer that a Holdfast relay would not (${messageOf(error).slice(0, 200)})`)
    }),
    Effect.timeoutOrElse({ duration: PATIENCE, orElse: () => failed('did not answer in time') }),
  )
}

const signing =
  ({ signer, endpoint }: NonNullable<RelayAccess['device']>) =>
  (request: HttpClientRequest.HttpClientRequest): Effect.Effect<HttpClientRequest.HttpClientRequest> => {
    const { pathname, search } = Option.getOrThrow(
      HttpClientRequest.toUrl(HttpClientRequest.prependUrl(request, endpoint)),
    )
    const body = request.body._tag === 'Uint8Array' ? request.body.body : new Uint8Array()
    return signRequest(
      { relay: endpoint, method: request.method, path: pathname + search, body },
      signer,
    ).pipe(
      Effect.map((header) => HttpClientRequest.setHeader(request, 'authorization', header)),
      Effect.orDie,
    )
  }

export type ProvisioningClient = HttpApiClient.ForApi<typeof ProvisioningApi>

/** Makes one call to the provisioning API. Whatever goes wrong comes back as a `Problem`. */
export const callRelay = <A, E>(
  { address, device, operator }: RelayAccess,
  call: (client: ProvisioningClient) => Effect.Effect<A, E>,
): Effect.Effect<A, Problem, HttpClient.HttpClient> =>
  answered(
    address,
    Effect.flatMap(
      HttpApiClient.make(ProvisioningApi, {
        baseUrl: address,
        transformClient(client) {
          if (device) return HttpClient.mapRequestEffect(client, signing(device))
          return operator
            ? HttpClient.mapRequest(client, HttpClientRequest.setHeader('authorization', operator))
            : client
        },
      }),
      call,
    ),
  )
