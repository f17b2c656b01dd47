import { Redacted } from 'effect'
import { isLoopback } from '../../runtime/input/address.ts'
import { parsePort } from '../../runtime/input/port.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid } from '../../runtime/problem.ts'
import type { TelemetrySettings, TraceSettings } from '../../runtime/relay-settings.ts'
import type { SettingOptions } from './options.ts'
import { type Environment, isSet, parseSwitch } from './values.ts'

function parseLogFormat(text: string): TelemetrySettings['logFormat'] {
  const format = tidy(text).toLowerCase()
  if (format === 'logfmt' || format === 'json') return format
  throw invalid(`The --log-format must be logfmt or json, not "${text}".`)
}

function parseMetricsPort(text: string): number {
  const port = parsePort(text, undefined, '--metrics-port')
  if (port === 0) throw invalid('The --metrics-port must be a port such as 9464, or none.')
  return port
}

/** As in OpenTelemetry, the signal's path goes after the endpoint's own. */
function parseCollector(text: string): string {
  const given = tidy(text)
  const plain = URL.canParse(`http://${given}`) && isLoopback(`http://${given}`)
  const url = URL.parse(given.includes('://') ? given : `${plain ? 'http' : 'https'}://${given}`)
  // The message does not quote the value, in case somebody has put a secret in it.
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search)
    throw invalid(
      'The --otlp-endpoint must look like http://localhost:4318. Put any login in HOLDFAST_OTLP_HEADERS.',
    )
  return `${url.origin}${url.pathname.replace(/(\/v1\/traces)?\/?$/, '')}/v1/traces`
}

function parseRatio(text: string): number {
  const [, number, percent] = /^(\d*\.?\d+)\s*(%)?$/.exec(tidy(text)) ?? []
  const ratio = Number(number) / (percent ? 100 : 1)
  if (!(ratio <= 1)) throw invalid(`The --trace-ratio must be from 0 to 1, such as 0.1, not "${text}".`)
  return ratio
}

function parseHeaders(text = ''): Record<string, string> {
  const pairs = text.split(',').filter((pair) => pair.trim())
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, name, value] = /^\s*([\w-]+)\s*=\s*([ -~]+?)\s*$/.exec(pair) ?? []
      if (!name || !value) throw invalid('HOLDFAST_OTLP_HEADERS must look like name=value,name=value.')
      return [name, value.replaceAll('%20', ' ')]
    }),
  )
}

function tracesOf(
  { otlpEndpoint, traceRatio }: SettingOptions,
  environment: Environment,
): TraceSettings | null {
  const ratio = parseRatio(traceRatio ?? '1')
  if (!isSet(otlpEndpoint)) return null
  const headers = Redacted.make(parseHeaders(environment.HOLDFAST_OTLP_HEADERS))
  return { url: parseCollector(otlpEndpoint), ratio, headers }
}

/** Throws a `Problem` that names the setting at fault. */
export const telemetryFrom = (options: SettingOptions, environment: Environment): TelemetrySettings => ({
  logFormat: parseLogFormat(options.logFormat ?? 'logfmt'),
  logRequests: parseSwitch(options.logRequests ?? 'off', '--log-requests'),
  metricsPort: isSet(options.metricsPort) ? parseMetricsPort(options.metricsPort) : null,
  traces: tracesOf(options, environment),
})
