import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { described } from '../runtime/terminal/help.ts'
import { jsonOption, switchOption, textOption } from '../runtime/terminal/options.ts'

// Each command loads its code when it runs, so that none pays for the others.

const folder = {
  data: textOption('data', 'DIR', "The desktop's folder (default: ~/.holdfast/desktop)"),
  json: jsonOption,
}

const daemonOptions = {
  relay: textOption('relay', 'URL', "Your account's relay. It is remembered"),
  port: textOption('port', 'N', "The status page's port (default: 2586, or any that is free)"),
  tunnel: textOption('tunnel', 'KIND', 'auto, iroh or websocket (default: auto)'),
  name: textOption('name', 'TEXT', "What the wallet calls this desktop (default: the machine's name)"),
  ...folder,
}

const offline = Effect.promise(() => import('./offline-commands.ts'))

const service = Effect.promise(() => import('./service/install.ts'))

const serviceFolder = textOption(
  'service-folder',
  'DIR',
  "Where the service's file goes (default: where systemd or launchd looks)",
)

const subcommands = [
  Command.make('install', { ...daemonOptions, serviceFolder }, (options) =>
    Effect.flatMap(service, ({ install }) => install(options)),
  ).pipe(
    described(
      'Start the desktop now and at each boot, under systemd or launchd',
      'desktop install --relay pds.example.com',
    ),
  ),
  Command.make('uninstall', { ...folder, serviceFolder }, (options) =>
    Effect.flatMap(service, ({ uninstall }) => uninstall(options)),
  ).pipe(
    described('Stop the desktop, and no longer start it at boot. Its data is kept', 'desktop uninstall'),
  ),
  Command.make('verify', folder, (options) => Effect.flatMap(offline, ({ verify }) => verify(options))).pipe(
    described("Check the repo's signature, every node, every record and every blob", 'desktop verify'),
  ),
  Command.make(
    'export',
    { out: textOption('out', 'DIR', 'A new or empty folder (default: ./HANDLE-export)'), ...folder },
    (options) => Effect.flatMap(offline, ({ exportFolder }) => exportFolder(options)),
  ).pipe(
    described(
      'Write the repo as a CAR, with its blobs. It needs no relay',
      'desktop export --out alice-export',
    ),
  ),
  Command.make('adopt', { yes: switchOption('yes', 'Skip the confirmation'), ...folder }, (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./adopt.ts')),
      ({ adopt }) => adopt(options),
    ),
  ).pipe(
    described(
      'After an alarm, see what the relay has that this desktop did not build, and take it',
      'desktop adopt',
    ),
  ),
] as const

export const desktopCommand = Command.make('desktop', daemonOptions, (options) =>
  Effect.flatMap(
    Effect.promise(() => import('./daemon.ts')),
    ({ daemon }) => daemon(options),
  ),
).pipe(
  described('Hold your repo on this computer', 'desktop --relay pds.example.com'),
  Command.withSubcommands(subcommands),
)
