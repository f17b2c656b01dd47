import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { jsonOption, textOption } from '../runtime/terminal/options.ts'

// Each command loads its code when it runs, so that none pays for the others.

export const devCommand = Command.make(
  'dev',
  {
    data: textOption('data', 'DIR', 'Where everything is kept (default: ./.holdfast)'),
    port: textOption(
      'port',
      'N',
      "The relay's port; the directory and the wallet take the next two (default: 2583)",
    ),
    plc: textOption('plc', 'URL', 'A directory to use in place of the embedded one'),
    crawlers: textOption('crawlers', 'URLS', 'Crawlers to ask, separated by commas (default: none)'),
    keyCurve: textOption(
      'key-curve',
      'NAME',
      "The curve of the relay's new keys: p256 (default) or secp256k1",
    ),
    json: jsonOption,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./dev.ts')),
      ({ dev }) => dev(options),
    ),
).pipe(Command.withDescription('Run a relay and a directory on this machine, for trying things out'))
