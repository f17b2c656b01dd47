import { Redacted } from 'effect'
import { parsePort } from '../../runtime/input/port.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid } from '../../runtime/problem.ts'
import type { ClusterSettings, Settings } from '../../runtime/relay-settings.ts'
import type { SettingOptions } from './options.ts'
import type { Environment } from './values.ts'

/** The address of the PostgreSQL database, with its password, if the relay has one. */
export function databaseFrom(
  { database }: Pick<SettingOptions, 'database'>,
  environment: Environment,
): Redacted.Redacted | null {
  if (!database || tidy(database).toLowerCase() === 'none') return null
  const url = URL.parse(tidy(database))
  // The message does not quote the value, which may hold a password.
  if (!url || !/^postgres(ql)?:$/.test(url.protocol) || url.hash || !/^\/[^/@]+$/.test(url.pathname))
    throw invalid(
      'The --database must look like postgres://user@host:5432/name. Put its password in HOLDFAST_DATABASE_PASSWORD.',
    )
  if (environment.HOLDFAST_DATABASE_PASSWORD)
    url.password = encodeURIComponent(environment.HOLDFAST_DATABASE_PASSWORD)
  return Redacted.make(url.href)
}

function parseNode(text: string): ClusterSettings['node'] {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:]+)\]|([\w.-]+)):(\d+)$/i.exec(tidy(text)) ?? []
  const host = bracketed ?? plain
  if (!host || !port || Number(port) === 0 || /^[0.:]+$/.test(host))
    throw invalid(
      `The --node-address, "${text}", must be a host and a port that the other nodes can reach, such as 10.0.0.5:2590.`,
    )
  return { host, port: parsePort(port, undefined, '--node-address') }
}

/** Throws a `Problem` that names the setting at fault. */
export function clusterFrom(
  options: SettingOptions,
  environment: Environment,
  blobStore: Settings['blobStore'],
): ClusterSettings | null {
  const database = databaseFrom(options, environment)
  if (!database && options.nodeAddress) throw invalid('The --node-address is set, but --database is not.')
  if (!database) return null
  if (!blobStore)
    throw invalid('With --database, every node must reach the blobs. Set --blob-store to an S3 bucket.')
  // Enough for nodes on one machine, whose ports differ.
  const usual = `127.0.0.1:${(Number(options.port) || 2583) + 7}`
  return { database, node: parseNode(options.nodeAddress ?? usual) }
}
