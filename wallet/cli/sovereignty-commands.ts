// The commands that recover, guard and move an identity. Each loads its code when it runs.
import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { switchOption, textOption } from '../../runtime/terminal/options.ts'
import { shared } from './shared-options.ts'

const abort = switchOption('abort', 'Go back from where an earlier run stopped')
const plc = textOption('plc', 'URL', "The directory to trust (default: the share's, or as for create)")
const emailCode = textOption('email-code', 'CODE', 'The code that the last run had emailed to you')
const signInCode = textOption('sign-in-code', 'CODE', "The host's second factor, if it asks for one")
const invite = textOption('invite', 'CODE', 'An invite code, if the new host needs one')
const handle = textOption(
  'handle',
  'HANDLE',
  "The handle there (default: your own domain, or the same name under the host's)",
)
const email = textOption('email', 'ADDRESS', 'The email there (default: the present one)')
const secondShare = textOption('second-share', 'FILE', 'Share 2, where it was saved as a file')
const wait = textOption('wait', 'SECONDS', 'How long to wait for the other device (default: 600)')
const cid = Argument.String('cid').pipe(Argument.withDescription('The operation, as "wallet watch" names it'))

const newShares = {
  cloudShare: textOption('cloud-share', 'FILE', "Where to save share 1 (default: in the wallet's folder)"),
  phraseFile: textOption(
    'phrase-file',
    'FILE',
    'The new phrase as you saved it, to confirm it without a terminal',
  ),
}

const adopting = {
  plc,
  identifier: textOption('identifier', 'NAME', "The account's handle, DID or email"),
  ...newShares,
  emailCode,
  signInCode,
  abort,
  ...shared,
}

const recovering = Effect.promise(() => import('./recover.ts'))
const sharing = Effect.promise(() => import('./shares.ts'))
const changing = Effect.promise(() => import('./key-changes.ts'))
const watching = Effect.promise(() => import('./watch.ts'))
const backingUp = Effect.promise(() => import('./backup.ts'))
const moving = Effect.promise(() => import('./move.ts'))
const transferring = Effect.promise(() => import('./transfer.ts'))
const deleting = Effect.promise(() => import('./delete.ts'))

const keyChanges = (
  [
    ['rotate-signing-key', 'rotate', 'Give the relay new keys, with no gap in service'],
    ['revoke-signing-key', 'revoke', "Take both of the relay's keys out of the DID. It needs no relay"],
    ['lock', 'lock', "Take the relay's rotation key out, so that only you can change the DID"],
    ['unlock', 'unlock', "Put the relay's rotation key back"],
  ] as const
).map(([name, kind, description]) =>
  Command.make(name, shared, (options) => Effect.flatMap(changing, (it) => it.keyChange(kind, options))).pipe(
    described(description, `wallet ${name}`),
  ),
)

export const sovereigntyCommands = [
  Command.make(
    'recover',
    {
      identifier: textOption('identifier', 'NAME', "The DID, or the handle (default: the cloud share's)"),
      plc,
      relay: textOption('relay', 'URL', 'The relay (default: the one in the DID)'),
      cloudShare: textOption('cloud-share', 'FILE', 'Share 1'),
      escrow: switchOption('escrow', 'Ask the relay for share 2'),
      secondShare,
      phraseFile: textOption('phrase-file', 'FILE', 'Share 3. In a terminal you can type it instead'),
      heldShare: switchOption('held-share', 'Use the share 3 that this device holds'),
      emailCode,
      newCloudShare: textOption('new-cloud-share', 'FILE', 'Where to save the new share 1'),
      newPhraseFile: textOption(
        'new-phrase-file',
        'FILE',
        'The new phrase as you saved it, to confirm it without a terminal',
      ),
      keepRoot: switchOption('keep-root', 'Leave the root key and all three shares as they are'),
      abort,
      ...shared,
    },
    (options) => Effect.flatMap(recovering, (it) => it.recover(options)),
  ).pipe(
    described(
      'Get the root key back on a new device, from any two shares',
      'wallet recover --cloud-share alice.share.json --phrase-file phrase.txt',
    ),
  ),
  Command.make(
    'shares',
    {
      cloudShare: textOption('cloud-share', 'FILE', 'Share 1, to check it'),
      secondShare,
      phraseFile: textOption('phrase-file', 'FILE', 'Your copy of the phrase, to check it'),
      rehearse: switchOption('rehearse', 'Type the phrase, to check it'),
      repair: switchOption('repair', 'Place share 2 again'),
      ...shared,
    },
    (options) => Effect.flatMap(sharing, (it) => it.shares(options)),
  ).pipe(described("Check each share's health", 'wallet shares --cloud-share alice.share.json --rehearse')),
  Command.make(
    'phrase',
    {
      held: switchOption('held', 'The share that this device holds for another wallet'),
      did: textOption('did', 'DID', 'Whose, if it holds several (default: the last to send one)'),
      ...shared,
    },
    (options) => Effect.flatMap(sharing, (it) => it.phrase(options)),
  ).pipe(described('Show share 3', 'wallet phrase')),
  Command.make('rotate-root', { ...newShares, abort, ...shared }, (options) =>
    Effect.flatMap(recovering, (it) => it.rotateRoot(options)),
  ).pipe(
    described(
      'Make a new root key with new shares, and retire the old',
      'wallet rotate-root --cloud-share new.share.json',
    ),
  ),
  Command.make('cancel-release', shared, (options) =>
    Effect.flatMap(changing, (it) => it.cancelRelease(options)),
  ).pipe(
    described('Stop the relay from giving share 2 to whoever has asked for it', 'wallet cancel-release'),
  ),
  ...keyChanges,
  Command.make('signer', { who: Argument.Literals('who', ['relay', 'desktop']), ...shared }, (options) =>
    Effect.flatMap(changing, (it) => it.signer(options)),
  ).pipe(described('Advanced: choose whose key signs commits', 'wallet signer desktop')),
  Command.make('watch', { once: switchOption('once', 'Look once, and end'), ...shared }, (options) =>
    Effect.flatMap(watching, (it) => it.watch(options)),
  ).pipe(
    described(
      'Watch the identity for changes that you did not make, and back up every 6 hours',
      'wallet watch',
      'wallet watch --once --json',
    ),
  ),
  Command.make('undo', { cid, ...shared }, (options) =>
    Effect.flatMap(watching, (it) => it.undo(options)),
  ).pipe(described('Nullify a change of the DID, within 72 hours', 'wallet undo bafyrei…')),
  Command.make('accept', { cid, ...shared }, (options) =>
    Effect.flatMap(changing, (it) => it.keyChange('accept', options, options.cid)),
  ).pipe(described('Take a change of the DID as your own, and end its alert', 'wallet accept bafyrei…')),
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
    'receive',
    { relay: textOption('relay', 'URL', "The account's relay"), wait, abort, ...shared },
    (options) => Effect.flatMap(transferring, (it) => it.receive(options)),
  ).pipe(
    described(
      'On a new device: take over a wallet, or its share 3',
      'wallet receive --relay pds.example.com',
    ),
  ),
  Command.make(
    'transfer',
    {
      code: Argument.String('code').pipe(Argument.withDescription('The code that "wallet receive" shows')),
      share: switchOption('share', 'Send share 3 only, and keep the wallet'),
      checkCode: textOption('check-code', 'DIGITS', 'The six digits that the other device shows'),
      wait,
      abort,
      ...shared,
    },
    (options) => Effect.flatMap(transferring, (it) => it.transfer(options)),
  ).pipe(
    described(
      'On the old device: hand the wallet, or its share 3, to another',
      'wallet transfer CODE',
      'wallet transfer CODE --share',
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
  Command.make(
    'tombstone',
    { confirm: textOption('confirm', 'DID', 'The DID, to confirm without a terminal'), ...shared },
    (options) => Effect.flatMap(changing, (it) => it.tombstone(options)),
  ).pipe(described('End the DID itself, for good', 'wallet tombstone')),
] as const
