import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { inspectSwitch } from '../runtime/inspect/options.ts'
import { switchOption, textOption } from '../runtime/terminal/options.ts'
import type { WalletSite } from './dev.ts'
import { settingOptions } from './settings/options.ts'

// Each command loads its code when it runs, so that none pays for the others.

export const devCommand = (walletSite: WalletSite) =>
  Command.make(
    'dev',
    {
      ...settingOptions,
      url: textOption('url', 'URL', 'The address that clients use, if a proxy stands in front'),
      inspect: inspectSwitch,
    },
    (options) =>
      Effect.flatMap(
        Effect.promise(() => import('./dev.ts')),
        ({ dev }) => dev(options, walletSite),
      ),
  ).pipe(Command.withDescription('Run a relay and a directory on this machine, for trying things out'))

const { json, data, database, masterKey, blobStore, s3Endpoint, s3Region } = settingOptions
const { snapshots, snapshotRetention, snapshotS3Endpoint, snapshotS3Region } = settingOptions
const ofFolder = { data, database, masterKey, blobStore, s3Endpoint, s3Region, json }
const ofSnapshots = { ...ofFolder, snapshots, snapshotS3Endpoint, snapshotS3Region }
const snapshot = textOption('snapshot', 'ID', 'Which snapshot (the newest)')
const snapshotCommands = Effect.promise(() => import('./snapshot/snapshots.ts'))

const snapshotCommand = Command.make('snapshot', { ...ofSnapshots, snapshotRetention }, (options) =>
  Effect.flatMap(snapshotCommands, ({ take }) => take(options)),
).pipe(
  Command.withDescription('Take a snapshot now, whether the relay is running or not'),
  Command.withSubcommands([
    Command.make('list', ofSnapshots, (options) =>
      Effect.flatMap(snapshotCommands, ({ list }) => list(options)),
    ).pipe(Command.withDescription('List the snapshots')),
    Command.make('verify', { ...ofSnapshots, snapshot }, (options) =>
      Effect.flatMap(snapshotCommands, ({ verify }) => verify(options)),
    ).pipe(Command.withDescription('Read all of a snapshot, and name what is damaged')),
  ]),
)

const restoreCommand = Command.make(
  'restore',
  {
    ...ofSnapshots,
    snapshot,
    acceptLostBlobs: switchOption('accept-lost-blobs', 'Go on without the blobs that the snapshot has lost'),
    inPlace: switchOption('in-place', 'Read no snapshot: the folder has been put back by other means'),
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./snapshot/restore.ts')),
      ({ restore }) => restore(options),
    ),
).pipe(Command.withDescription('Rebuild a relay in an empty folder, from a snapshot and the master key'))

const checkCommand = Command.make('check', ofFolder, (options) =>
  Effect.flatMap(
    Effect.promise(() => import('./check.ts')),
    ({ check }) => check(options),
  ),
).pipe(Command.withDescription('Verify all that a relay has stored, whether it is running or not'))

const copyCommand = Command.make('copy', ofFolder, (options) =>
  Effect.flatMap(
    Effect.promise(() => import('./copy.ts')),
    ({ copy }) => copy(options),
  ),
).pipe(
  Command.withDescription('Copy a stopped relay from its folder into PostgreSQL and S3, and verify the copy'),
)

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
  Command.withSubcommands([snapshotCommand, restoreCommand, checkCommand, copyCommand]),
  Command.withExamples([
    { command: 'holdfast relay --data /var/lib/holdfast --url pds.example.com --handle-domain example.com' },
  ]),
)
