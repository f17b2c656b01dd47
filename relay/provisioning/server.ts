import { Cause, Clock, Context, Effect, Layer, Redacted, type Scope, type Types } from 'effect'
import {
  HttpEffect,
  HttpMiddleware,
  HttpRouter,
  HttpServer,
  HttpServerError,
  HttpServerRequest,
  HttpServerResponse,
} from 'effect/http'
import { HttpApiBuilder, HttpApiError } from 'effect/http-api'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { spendNonce } from '../../runtime/accounts/device-rows.ts'
import { DeviceSignature, RequestKey } from '../../runtime/api/device-signature.ts'
import { isUpload } from '../../runtime/api/devices.ts'
import { errorBody } from '../../runtime/api/errors.ts'
import { Problems, ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { verifyRequest } from '../../runtime/api/request-signature.ts'
import { attempt, attemptAsync, invalid, Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { Database } from '../../runtime/store/database.ts'
import { bodyBytes, mediaTypeOf, parseJsonBody } from '../http/body.ts'
import { requestPartOf } from '../http/request-context.ts'
import { notFound, problemFrom, problemResponse } from '../http/respond.ts'
import { ratesOfRoute, throttle } from '../http/throttle.ts'
import type { TunnelEntrances } from '../tunnel/entrances.ts'
import { accessHandlers } from './access.ts'
import { adminHandlers, operatorPassword } from './admin.ts'
import { deviceHandlers } from './devices.ts'
import { provisioningHandlers } from './handlers.ts'
import { keyHandlers } from './keys.ts'
import { pushHandlers } from './push.ts'
import { transferHandlers } from './transfer.ts'

const BODY_LIMIT = 64 * 1024

const deviceSignature = Layer.effect(
  DeviceSignature,
  Effect.gen(function* () {
    const { url: relay } = yield* RelaySettings
    const withDatabase = Effect.provideService(Database, yield* Database)
    return {
      device: Effect.fnUntraced(function* (handler, { credential }) {
        const request = yield* HttpServerRequest.HttpServerRequest
        const { method, url: path } = request
        const body = new Uint8Array(isUpload(method, path) ? [] : yield* Effect.orDie(request.arrayBuffer))
        const now = yield* Clock.currentTimeMillis
        const { key, time, nonce } = yield* attempt(() =>
          verifyRequest({ relay, method, path, body }, Redacted.value(credential), now),
        )
        yield* withDatabase(spendNonce(`${key} ${nonce}`, time))
        return yield* Effect.provideService(handler, RequestKey, key)
      }),
    }
  }),
)

const problems = Layer.succeed(Problems, (handler, { endpoint }) =>
  Effect.catch(handler, (error: unknown): Effect.Effect<never, Problem | Types.unhandled> => {
    if (error instanceof Problem)
      return Effect.flatMap(problemFrom(Cause.fail(error), endpoint.path), Effect.fail)
    if (!HttpApiError.HttpApiSchemaError.is(error)) return Effect.fail(error as Types.unhandled)
    const { kind, cause } = error
    return kind === 'Body' || kind === 'ResponseHeaders'
      ? Effect.die(cause)
      : invalid(`Invalid request: ${cause.message.replace(/\s+/g, ' ').slice(0, 500)}`)
  }),
)

const refuse = (problem: Problem): Response => problemResponse(problem, errorBody(problem))

/** The request with its body read, within the limit, and known to be JSON. */
async function bounded(request: Request): Promise<Request> {
  const body = await bodyBytes(request, BODY_LIMIT)
  if (body.length > 0) {
    if (mediaTypeOf(request) !== 'application/json')
      throw invalid('The Content-Type must be application/json.')
    parseJsonBody(body)
  }
  const headers = {
    authorization: request.headers.get('authorization') ?? '',
    'content-type': 'application/json',
  }
  return new Request(request.url, {
    method: request.method,
    headers,
    body: body.length > 0 ? body : undefined,
  })
}

/** Serves `/v1`. */
export const provisioningServer: Effect.Effect<
  (request: Request, url: URL) => Effect.Effect<Response, never, RelayServices>,
  never,
  RelayServices | TunnelEntrances | Scope.Scope
> = Effect.gen(function* () {
  const routes = yield* HttpRouter.toHttpEffect(
    HttpApiBuilder.layer(ProvisioningApi).pipe(
      Layer.provide([
        provisioningHandlers,
        accessHandlers,
        deviceHandlers,
        keyHandlers,
        pushHandlers,
        transferHandlers,
        adminHandlers,
      ]),
      Layer.provide([deviceSignature, operatorPassword, problems, HttpServer.layerServices]),
    ),
  )
  const answer = routes.pipe(
    Effect.catchIf(HttpServerError.isHttpServerError, notFound),
    Effect.catchCause((cause) =>
      Effect.map(problemFrom(cause, '/v1'), (problem) => HttpServerResponse.fromWeb(refuse(problem))),
    ),
  )
  const handle = HttpEffect.toWebHandlerWith<RelayServices | TunnelEntrances, Effect.Services<typeof answer>>(
    // The library's own span would hold the whole URL, and the router has made one already.
    Context.add(
      yield* Effect.context<RelayServices | TunnelEntrances>(),
      HttpMiddleware.TracerDisabledWhen,
      () => true,
    ),
  )(answer)
  return (request, { pathname }) =>
    throttle(request, () => ({ limits: ratesOfRoute(request.method, pathname) })).pipe(
      Effect.andThen(Effect.context<never>()),
      Effect.flatMap((context) =>
        attemptAsync(async () =>
          handle(
            isUpload(request.method, pathname) ? request : await bounded(request),
            requestPartOf(context),
          ),
        ),
      ),
      Effect.catch((problem) => Effect.succeed(refuse(problem))),
    )
})
