import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { inspectSwitch } from '../runtime/inspect/options.ts'
import { textOption } from '../runtime/terminal/options.ts'
import type { WalletSite } from './dev.ts'
import { settingOptions } from './settings/options.ts'

// Each command loads its code when it runs, so that none pays for the others.

export const devCommand = (walletSite: WalletSite) =>
  Command.make('dev', { ...settingOptions, inspect: inspectSwitch }, (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./dev.ts')),
      ({ dev }) => dev(options, walletSite),
    ),
  ).pipe(Command.withDescription('Run a relay and a directory on this machine, for trying things out'))

export const relayCommand = Command.make(
  'relay',
  {
    url: textOption('url', 'URL', "The relay's public address, which goes into every DID"),
    host: textOption('host', 'ADDRESS', 'The address to listen on, behind a TLS proxy (127.0.0.1)'),
    ...settingOptions,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./production.ts')),
      ({ relay }) => relay(options),
    ),
).pipe(
  Command.withDescription('Run a relay for the public network'),
  Command.withExamples([
    { command: 'holdfast relay --data /var/lib/holdfast --url pds.example.com --handle-domain example.com' },
  ]),
)
