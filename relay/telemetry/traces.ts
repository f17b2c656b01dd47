import { Context, Effect, Layer, Redacted, type Scope, Tracer } from 'effect'
import { FetchHttpClient } from 'effect/http'
import * as OtlpSerialization from 'effect/observability/OtlpSerialization'
import * as OtlpTracer from 'effect/observability/OtlpTracer'
import type { TraceSettings } from '../../runtime/relay-settings.ts'
import { VERSION } from '../../runtime/version.ts'

/** A tracer that sends its spans to a collector in batches, and the last of them when the scope closes. */
export const openTracer = ({
  url,
  ratio,
  headers,
}: TraceSettings): Effect.Effect<Tracer.Tracer, never, Scope.Scope> =>
  OtlpTracer.layer({
    url,
    headers: Redacted.value(headers),
    resource: { serviceName: 'holdfast-relay', serviceVersion: VERSION },
    sampler: { ratio },
  }).pipe(
    Layer.provide([OtlpSerialization.layerJson, FetchHttpClient.layer]),
    Layer.build,
    Effect.map(Context.get(Tracer.Tracer)),
  )
