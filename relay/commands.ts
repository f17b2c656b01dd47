import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { inspectSwitch } from '../runtime/inspect/options.ts'
import type { Problem } from '../runtime/problem.ts'
import { described } from '../runtime/terminal/help.ts'
import { switchOption, textOption } from '../runtime/terminal/options.ts'
import type { WalletSite } from './dev.ts'
import { withSettingsFile } from './settings/file.ts'
import { type SettingOptions, settingOptionsOf } from './settings/options.ts'

// Each command loads its code when it runs, so that none pays for the others.

/** A command of a relay's operator, which starts from the settings in the relay's folder. */
const fromSettings =
  <Options extends SettingOptions, E>(load: () => Promise<(options: Options) => Effect.Effect<void, E>>) =>
  (options: Options): Effect.Effect<void, E | Problem> =>
    Effect.flatMap(withSettingsFile(options), (all) =>
      Effect.flatMap(Effect.promise(load), (run) => run(all)),
    )

const { host: _, ...devOptions } = settingOptionsOf('dev')

// It reads no settings file, which could name outside hosts.
export const devCommand = (walletSite: WalletSite) =>
  Command.make('dev', { ...devOptions, inspect: inspectSwitch }, (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./dev.ts')),
      ({ dev }) => dev(options, walletSite),
    ),
  ).pipe(
    described(
      'Run a relay and a directory on this machine, for trying things out',
      'dev',
      'dev --data ./trial --port 3000 --inspect',
    ),
  )

const settingOptions = settingOptionsOf('relay')
const { json, data, database, masterKey, blobStore, s3Endpoint, s3Region } = settingOptions
const { snapshots, snapshotRetention, snapshotS3Endpoint, snapshotS3Region } = settingOptions
const ofFolder = { data, database, masterKey, blobStore, s3Endpoint, s3Region, json }
const ofSnapshots = { ...ofFolder, snapshots, snapshotS3Endpoint, snapshotS3Region }
const snapshot = textOption('snapshot', 'ID', 'Which snapshot (default: the newest)')
const snapshotCommands = () => import('./snapshot/snapshots.ts')

const DATA = '--data /var/lib/holdfast'

const initCommand = Command.make(
  'init',
  {
    ...settingOptions,
    handleDomain: textOption(
      'handle-domain',
      'DOMAINS',
      "The domains that handles are given under (default: the relay's own)",
    ),
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./init.ts')),
      ({ init }) => init(options),
    ),
).pipe(
  described(
    "Write a new relay's settings and master key, and say what to do next. It asks for what is missing",
    `relay init ${DATA}`,
    `relay init ${DATA} --url pds.example.com --handle-domain example.com --snapshots /var/backups/holdfast`,
  ),
)

const snapshotCommand = Command.make(
  'snapshot',
  { ...ofSnapshots, snapshotRetention },
  fromSettings(async () => (await snapshotCommands()).take),
).pipe(
  described('Take a snapshot now, whether the relay is running or not', `relay snapshot ${DATA}`),
  Command.withSubcommands([
    Command.make(
      'list',
      ofSnapshots,
      fromSettings(async () => (await snapshotCommands()).list),
    ).pipe(
      described(
        'List the snapshots',
        `relay snapshot list ${DATA}`,
        'relay snapshot list --snapshots /var/backups/holdfast',
      ),
    ),
    Command.make(
      'verify',
      { ...ofSnapshots, snapshot },
      fromSettings(async () => (await snapshotCommands()).verify),
    ).pipe(described('Read all of a snapshot, and name what is damaged', `relay snapshot verify ${DATA}`)),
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
  fromSettings(async () => (await import('./snapshot/restore.ts')).restore),
).pipe(
  described(
    'Rebuild a relay in an empty folder, from a snapshot and the master key',
    `relay restore ${DATA} --snapshots /var/backups/holdfast --master-key /safe/master.key`,
    `relay restore ${DATA} --in-place`,
  ),
)

const checkCommand = Command.make(
  'check',
  ofFolder,
  fromSettings(async () => (await import('./check.ts')).check),
).pipe(described('Verify all that a relay has stored, whether it is running or not', `relay check ${DATA}`))

const copyCommand = Command.make(
  'copy',
  ofFolder,
  fromSettings(async () => (await import('./copy.ts')).copy),
).pipe(
  described(
    'Copy a stopped relay from its folder into PostgreSQL and S3, and verify the copy',
    `relay copy ${DATA} --database postgres://holdfast@db.example.com/holdfast --blob-store s3://bucket/blobs`,
  ),
)

export const relayCommand = Command.make(
  'relay',
  settingOptions,
  fromSettings(async () => (await import('./production.ts')).relay),
).pipe(
  described(
    'Run a relay for the public network, with the settings in its folder',
    `relay ${DATA}`,
    `relay ${DATA} --url pds.example.com --handle-domain example.com`,
  ),
  Command.withSubcommands([initCommand, snapshotCommand, restoreCommand, checkCommand, copyCommand]),
)

export const doctorCommand = Command.make(
  'doctor',
  {
    mailTo: textOption('mail-to', 'ADDRESS', 'Also send a letter to this address'),
    wait: textOption('wait', 'SECONDS', 'How long to wait for each answer (default: 10)'),
    ...settingOptions,
  },
  fromSettings(async () => (await import('./doctor/doctor.ts')).doctor),
).pipe(
  described(
    "Check a relay's DNS, TLS, WebSockets, clock, directory, crawler, mail and snapshots, and name each fix",
    `doctor ${DATA}`,
    `doctor ${DATA} --mail-to me@example.com --json`,
  ),
)
