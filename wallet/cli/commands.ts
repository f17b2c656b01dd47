import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { switchOption, textOption } from '../../runtime/terminal/options.ts'
import { keyCommands } from './key-commands.ts'
import { movingCommands } from './moving-commands.ts'
import { recoveryCommands } from './recovery-commands.ts'
import { shared } from './shared-options.ts'

// Each command loads its code when it runs, so that none pays for the others.

const create = Command.make(
  'create',
  {
    relay: textOption('relay', 'URL', 'The relay that will host the account'),
    plc: textOption(
      'plc',
      'URL',
      'The directory to trust (default: the public one; for a relay on loopback, its port + 1)',
    ),
    handle: textOption('handle', 'HANDLE', "The handle, or a bare name under the relay's domain"),
    email: textOption('email', 'ADDRESS', "The account's email"),
    invite: textOption('invite', 'CODE', 'An invite code, if the relay needs one'),
    cloudShare: textOption('cloud-share', 'FILE', "Where to save share 1 (default: in the wallet's folder)"),
    phraseFile: textOption(
      'phrase-file',
      'FILE',
      'The phrase as you saved it, to confirm it without a terminal',
    ),
    ...shared,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./create.ts')),
      ({ create }) => create(options),
    ),
).pipe(
  described(
    'Create an identity whose root key only you hold. Run it again to resume.',
    'wallet create --relay localhost:2583 --handle alice.test --email alice@example.com',
  ),
)

const status = Command.make('status', shared, (options) =>
  Effect.flatMap(
    Effect.promise(() => import('./status.ts')),
    ({ status }) => status(options),
  ),
).pipe(
  described(
    'Show the identity, who holds its repo, and its devices',
    'wallet status',
    'wallet status --json',
  ),
)

const handle = Command.make(
  'handle',
  {
    handle: Argument.String('handle').pipe(
      Argument.withDescription("A name under the relay's domain, or a domain of yours"),
    ),
    wait: textOption('wait', 'SECONDS', "How long to wait for your domain's record (default: 600)"),
    ...shared,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./handle.ts')),
      ({ handle }) => handle(options),
    ),
).pipe(
  described(
    'Change the handle. For a domain of yours, it says which record to add and waits for it.',
    'wallet handle alice.example.com',
  ),
)

const pair = Command.make(
  'pair',
  {
    uri: Argument.String('uri').pipe(Argument.withDescription('The code that the desktop shows, in quotes')),
    ...shared,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./pair.ts')),
      ({ pair }) => pair(options),
    ),
).pipe(described('Trust a desktop', "wallet pair 'holdfast://pair?…'"))

const deviceCommands = Effect.promise(() => import('./devices.ts'))
const id = Argument.String('id').pipe(
  Argument.withDescription("The desktop's id, the start of it, or its name"),
)

const devices = Command.make('devices', shared, (options) =>
  Effect.flatMap(deviceCommands, (it) => it.devices(options)),
).pipe(described('List the devices, with their role, state and when they were last seen', 'wallet devices'))

const promote = Command.make(
  'promote',
  {
    id,
    replace: switchOption('replace', 'Take the place of the present desktop, which is then removed'),
    ...shared,
  },
  (options) => Effect.flatMap(deviceCommands, (it) => it.promote(options)),
).pipe(described('Move the repo to a paired desktop', 'wallet promote Attic'))

const unenroll = Command.make('unenroll', { id, ...shared }, (options) =>
  Effect.flatMap(deviceCommands, (it) => it.unenroll(options)),
).pipe(
  described(
    'Remove a desktop, whether it is online or not. The relay takes the repo back',
    'wallet unenroll Attic',
  ),
)

const enroll = Command.make('enroll', shared, (options) =>
  Effect.flatMap(deviceCommands, (it) => it.enroll(options)),
).pipe(
  described('Take this device back after it was revoked. It must hold the present root key', 'wallet enroll'),
)

const serve = Command.make(
  'serve',
  {
    port: textOption('port', 'N', 'Keep to one: a browser stores the wallet by it (default: 2588)'),
    relay: textOption('relay', 'URL', 'The relay to suggest to a new user'),
    plc: textOption('plc', 'URL', 'The directory to suggest (default: as for create)'),
    json: shared.json,
  },
  (options) =>
    Effect.flatMap(
      Effect.promise(() => import('./serve.ts')),
      ({ serve }) => serve(options),
    ),
).pipe(
  described(
    'Serve the web wallet to this machine, so that no host need be trusted with it',
    'wallet serve --relay pds.example.com',
  ),
)

const reads = Command.make(
  'reads',
  {
    from: Argument.Literals('from', ['relay', 'desktop']),
    ttl: textOption('ttl', 'SECONDS', "How long the relay keeps a desktop's answer (default: 10)"),
    ...shared,
  },
  (options) => Effect.flatMap(deviceCommands, (it) => it.reads(options)),
).pipe(
  described(
    "Choose whether records are read from the relay's copy or from the desktop",
    'wallet reads desktop --ttl 30',
  ),
)

export const walletCommand = Command.make('wallet').pipe(
  described('Keep the root key of an identity', 'wallet create --relay pds.example.com', 'wallet status'),
  Command.withSubcommands([
    create,
    status,
    handle,
    pair,
    devices,
    promote,
    unenroll,
    enroll,
    reads,
    serve,
    ...recoveryCommands,
    ...keyCommands,
    ...movingCommands,
  ]),
)
