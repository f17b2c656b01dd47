// Nothing here is loaded unless the operator asks for a log of requests, metrics or traces.
import { Context, Effect, Exit, References, type Scope } from 'effect'
import type { Firehose } from '../../runtime/firehose/firehose.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { TelemetrySettings } from '../../runtime/relay-settings.ts'
import type { Database } from '../../runtime/store/database.ts'
import { addressOf } from '../http/exchange.ts'
import { LIVENESS, READINESS } from '../http/probes.ts'
import { type Answering, RequestWatch, type Watch } from '../http/request-context.ts'
import { routeName } from './route-name.ts'

export interface Telemetry {
  /** For the relay's services and its router. */
  readonly context: Context.Context<never>
  /** To be run once the services are there. */
  readonly serve: Effect.Effect<void, never, Firehose | Database | Scope.Scope>
}

const PROBES = [LIVENESS, READINESS, '/xrpc/_health']

const statusOf = (response: Response | undefined): number => response?.status ?? 101

/** Always a root: a caller's `traceparent` would let strangers choose what is sampled. */
const inSpan = <R>(method: string, route: string, answering: Answering<R>): Answering<R> =>
  Effect.useSpan(`${method} ${route}`, { kind: 'server', root: true }, (span) =>
    Effect.gen(function* () {
      if (!span.sampled) return yield* answering
      const { requestId } = yield* References.CurrentLogAnnotations
      const response = yield* Effect.annotateLogs(
        Effect.withParentSpan(answering, span),
        'traceId',
        span.traceId,
      )
      const status = statusOf(response)
      span.attribute('http.request.method', method)
      span.attribute('http.route', route)
      span.attribute('http.response.status_code', status)
      span.attribute('request.id', requestId)
      if (status >= 500)
        span.end(yield* Effect.clockWith((it) => it.currentTimeNanos), Exit.fail(`HTTP ${status}`))
      return response
    }),
  )

export const startTelemetry = Effect.fnUntraced(function* (
  { logRequests, metricsPort, traces }: TelemetrySettings,
  folder: string,
): Effect.fn.Return<Telemetry, Problem, Scope.Scope> {
  const meter =
    metricsPort === null
      ? undefined
      : yield* (yield* Effect.promise(() => import('./metrics.ts'))).openMeter(metricsPort, folder)
  const tracer = traces && (yield* (yield* Effect.promise(() => import('./traces.ts'))).openTracer(traces))

  const watch: Watch = (request, url, answering) => {
    const [route, { method }, began] = [routeName(url), request, performance.now()]
    // An upgraded request no longer knows its peer.
    const address = logRequests ? addressOf(request) : undefined
    const noted = Effect.tap(answering, (response) => {
      const [status, ms] = [statusOf(response), performance.now() - began]
      meter?.count(route, status, ms)
      return logRequests
        ? Effect.annotateLogs(Effect.logInfo('Request'), {
            method,
            route,
            status,
            ms: +ms.toFixed(1),
            address,
          })
        : Effect.void
    })
    // Only requests get the tracer, or each of the cluster's heartbeats would be a trace.
    return tracer && !PROBES.includes(route) ? Effect.withTracer(inSpan(method, route, noted), tracer) : noted
  }
  return {
    context: Context.add(meter?.context ?? Context.empty(), RequestWatch, watch),
    serve: meter?.serve ?? Effect.void,
  }
})
