// The commands that watch and change the DID. Each loads its code when it runs.
import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { switchOption, textOption } from '../../runtime/terminal/options.ts'
import { shared } from './shared-options.ts'

const cid = Argument.String('cid').pipe(Argument.withDescription('The operation, as "wallet watch" names it'))

const changing = Effect.promise(() => import('./key-changes.ts'))
const watching = Effect.promise(() => import('./watch.ts'))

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

export const keyCommands = [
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
    'tombstone',
    { confirm: textOption('confirm', 'DID', 'The DID, to confirm without a terminal'), ...shared },
    (options) => Effect.flatMap(changing, (it) => it.tombstone(options)),
  ).pipe(described('End the DID itself, for good', 'wallet tombstone')),
] as const
