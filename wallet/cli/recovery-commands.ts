// The commands for the shares, and for getting the root key to a new device. Each loads its code when it runs.
import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { switchOption, textOption } from '../../runtime/terminal/options.ts'
import { abort, emailCode, newShares, plc, shared } from './shared-options.ts'

const secondShare = textOption('second-share', 'FILE', 'Share 2, where it was saved as a file')
const wait = textOption('wait', 'SECONDS', 'How long to wait for the other device (default: 600)')

const recovering = Effect.promise(() => import('./recover.ts'))
const sharing = Effect.promise(() => import('./shares.ts'))
const changing = Effect.promise(() => import('./key-changes.ts'))
const transferring = Effect.promise(() => import('./transfer.ts'))

export const recoveryCommands = [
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
] as const
