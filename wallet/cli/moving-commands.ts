// The commands that back an account up, bring it, move it and delete it. Each loads its code when it runs.
import { Effect } from 'effect'
import { Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { switchOption, textOption } from '../../runtime/terminal/options.ts'
import { abort, emailCode, newShares, plc, shared } from './shared-options.ts'

const signInCode = textOption('sign-in-code', 'CODE', "The host's second factor, if it asks for one")
const invite = textOption('invite', 'CODE', 'An invite code, if the new host needs one')
const handle = textOption(
  'handle',
  'HANDLE',
  "The handle there (default: your own domain, or the same name under the host's)",
)
const email = textOption('email', 'ADDRESS', 'The email there (default: the present one)')

const adopting = {
  plc,
  identifier: textOption('identifier', 'NAME', "The account's handle, DID or email"),
  ...newShares,
  emailCode,
  signInCode,
  abort,
  ...shared,
}

const backingUp = Effect.promise(() => import('./backup.ts'))
const moving = Effect.promise(() => import('./move.ts'))
const deleting = Effect.promise(() => import('./delete.ts'))

export const movingCommands = [
  Command.make(
    'backup',
    {
      list: switchOption('list', 'List the generations, and take none'),
      accept: switchOption('accept', 'The repo has shrunk because you deleted records'),
      out: textOption('out', 'DIR', 'Also write it to a new folder, as a CAR with its blobs'),
      ...shared,
    },
    (options) => Effect.flatMap(backingUp, (it) => it.backup(options)),
  ).pipe(
    described(
      'Back up the repo, the blobs and the preferences, verified',
      'wallet backup',
      'wallet backup --out alice-export',
    ),
  ),
  Command.make(
    'import',
    {
      from: textOption('from', 'URL', 'The PDS that hosts the account now'),
      relay: textOption('relay', 'URL', 'The relay that will host it'),
      handle,
      email,
      invite,
      ...adopting,
    },
    (options) => Effect.flatMap(moving, (it) => it.importAccount(options)),
  ).pipe(
    described(
      'Bring an account from any PDS, and put a root key on top',
      'wallet import --from bsky.social --identifier alice.bsky.social --relay pds.example.com',
    ),
  ),
  Command.make(
    'adopt',
    { relay: textOption('relay', 'URL', 'The relay that hosts the account'), ...adopting },
    (options) => Effect.flatMap(moving, (it) => it.adopt(options)),
  ).pipe(
    described(
      'Put a root key on top of an account that stays where it is',
      'wallet adopt --relay pds.example.com --identifier alice.example.com',
    ),
  ),
  Command.make(
    'migrate',
    {
      to: textOption('to', 'URL', 'The new relay, or any PDS'),
      handle,
      email,
      invite,
      fromDesktop: textOption('from-desktop', 'DIR', "Take the data from a desktop's folder, or an export"),
      fromBackup: switchOption('from-backup', 'Take the data from the latest good backup'),
      generation: textOption('generation', 'REV', 'Take it from this backup'),
      signInCode,
      abort,
      ...shared,
    },
    (options) => Effect.flatMap(moving, (it) => it.migrate(options)),
  ).pipe(
    described(
      'Move to another host, with or without the help of the old one',
      'wallet migrate --to pds.example.org',
    ),
  ),
  Command.make(
    'delete',
    {
      out: textOption('out', 'DIR', 'A new folder for the export and share 2'),
      confirm: textOption('confirm', 'HANDLE', 'The handle, to confirm without a terminal'),
      abort,
      ...shared,
    },
    (options) => Effect.flatMap(deleting, (it) => it.deleteAccount(options)),
  ).pipe(
    described(
      'Export everything, and have the relay erase the account after 30 days',
      'wallet delete --out alice-export',
    ),
  ),
  Command.make('restore', shared, (options) =>
    Effect.flatMap(deleting, (it) => it.restoreAccount(options)),
  ).pipe(described('Take a deletion back, or reactivate the account', 'wallet restore')),
] as const
