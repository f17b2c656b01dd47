import { parseAddress } from '../runtime/input/address.ts'
import { parsePort } from '../runtime/input/port.ts'
import { invalid } from '../runtime/problem.ts'
import type { Transport } from '../runtime/tunnel/pipe.ts'
import type { FolderOptions } from './folder.ts'

export interface DaemonOptions extends FolderOptions {
  readonly relay: string | undefined
  readonly port: string | undefined
  readonly tunnel: string | undefined
  readonly name: string | undefined
}

export interface DaemonChoices {
  readonly relay: string | undefined
  readonly port: number | undefined
  readonly tunnel: 'auto' | Transport
}

/** Throws a `Problem` that names the option at fault. */
export function parseDaemonOptions({
  relay,
  port,
  tunnel: typed = 'auto',
  name,
}: DaemonOptions): DaemonChoices {
  const tunnel = (['auto', 'iroh', 'websocket'] as const).find(
    (choice) => choice === typed.trim().toLowerCase(),
  )
  if (!tunnel) throw invalid(`The --tunnel must be auto, iroh or websocket, not "${typed}".`)
  if (name !== undefined && !/^\P{Cc}{1,64}$/u.test(name))
    throw invalid('The --name must be one line of up to 64 characters.')
  return {
    tunnel,
    relay: relay && parseAddress(relay, 'relay'),
    port: port === undefined ? undefined : parsePort(port),
  }
}
