import { statfs } from 'node:fs/promises'
import { Context, Effect, Logger, Metric, type Scope } from 'effect'
import * as PrometheusMetrics from 'effect/observability/PrometheusMetrics'
import { SECOND } from '../../machines/durations.ts'
import { Firehose } from '../../runtime/firehose/firehose.ts'
import { Inspector } from '../../runtime/host/actor.ts'
import type { Problem } from '../../runtime/problem.ts'
import { snapshotRecord } from '../../runtime/snapshot/record.ts'
import type { Database } from '../../runtime/store/database.ts'
import { VERSION } from '../../runtime/version.ts'
import { listen } from '../http/listener.ts'
import { READINESS_PATIENCE } from '../http/probes.ts'

const counter = (name: string, description: string): Metric.Counter<number> =>
  Metric.counter(name, { description, incremental: true })
const gauge = (name: string, description: string): Metric.Gauge<number> => Metric.gauge(name, { description })

export const metrics = {
  requests: counter('holdfast_requests_total', 'Requests that were answered, by `route` and `status`'),
  durations: Metric.histogram('holdfast_request_duration_seconds', {
    description: "The time until an answer's headers, by `route`",
    boundaries: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
  }),
  transitions: counter('holdfast_transitions_total', 'Stored transitions, by `machine` and `event`'),
  logLines: counter('holdfast_log_lines_total', 'Lines in the log, by `level`'),
  subscribers: gauge('holdfast_firehose_subscribers', "This process's readers of the firehose"),
  databaseUp: gauge('holdfast_database_up', '1 if the database answered this scrape, else 0'),
  snapshotAt: gauge('holdfast_snapshot_timestamp_seconds', 'When the last good snapshot was taken, or 0'),
  snapshotFailures: gauge('holdfast_snapshot_failures', 'Snapshots that have failed since then'),
  freeBytes: gauge('holdfast_disk_free_bytes', "The room left on the data folder's disk"),
  build: gauge('holdfast_build_info', '1, with the `version`'),
  memory: gauge('process_resident_memory_bytes', 'The memory in use'),
  cpu: counter('process_cpu_seconds_total', 'The processor time that was used'),
  startedAt: gauge('process_start_time_seconds', 'When the process started'),
}

export interface Meter {
  /** What the relay's services are to be built with, so that their transitions and log lines count. */
  readonly context: Context.Context<never>
  count(route: string, status: number, milliseconds: number): void
  readonly serve: Effect.Effect<void, never, Firehose | Database | Scope.Scope>
}

/** Metrics in Prometheus's text format, on a listener of their own that only this machine reaches. */
export const openMeter = Effect.fnUntraced(function* (
  port: number,
  folder: string,
): Effect.fn.Return<Meter, Problem, Scope.Scope> {
  const listener = yield* listen('127.0.0.1', port, '--metrics-port')
  const registry = Context.make(Metric.MetricRegistry, new Map())
  const note = <State>(metric: Metric.Metric<number, State>, value: number, labels = {}): void =>
    Metric.withAttributes(metric, labels).updateUnsafe(value, registry)

  let cpuCounted = 0
  const scrape = Effect.gen(function* () {
    const [record, disk] = [
      yield* Effect.orElseSucceed(Effect.timeout(snapshotRecord, READINESS_PATIENCE), () => undefined),
      yield* Effect.promise(() => statfs(folder).catch(() => undefined)),
    ]
    note(metrics.databaseUp, record ? 1 : 0)
    if (record) {
      note(metrics.snapshotAt, (record.success?.at ?? 0) / SECOND)
      note(metrics.snapshotFailures, record.failure?.count ?? 0)
    }
    if (disk) note(metrics.freeBytes, disk.bavail * disk.bsize)
    note(metrics.subscribers, yield* (yield* Firehose).subscribers)
    note(metrics.build, 1, { version: VERSION })
    note(metrics.memory, process.memoryUsage.rss())
    note(metrics.startedAt, performance.timeOrigin / SECOND)
    const { user, system } = process.cpuUsage()
    note(metrics.cpu, (user + system - cpuCounted) / 1e6)
    cpuCounted = user + system
    return new Response(PrometheusMetrics.formatUnsafe(registry), {
      headers: { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' },
    })
  })

  const [inspect, loggers] = [yield* Inspector, yield* Logger.CurrentLoggers]
  const lineCounter = Logger.make(({ logLevel }) =>
    note(metrics.logLines, 1, { level: logLevel.toLowerCase() }),
  )
  return {
    context: Context.make(Logger.CurrentLoggers, new Set([...loggers, lineCounter])).pipe(
      Context.add(Inspector, (transition) => {
        inspect(transition)
        note(metrics.transitions, 1, { machine: transition.machine, event: transition.event.type })
      }),
    ),
    count(route, status, milliseconds) {
      note(metrics.requests, 1, { route, status: String(status) })
      note(metrics.durations, milliseconds / SECOND, { route })
    },
    serve: Effect.contextWith((services: Context.Context<Firehose | Database>) =>
      listener.serve((request) =>
        URL.parse(request.url)?.pathname === '/metrics'
          ? Effect.runPromiseWith(services)(scrape)
          : new Response('The metrics are at /metrics.\n', { status: 404 }),
      ),
    ),
  }
})
