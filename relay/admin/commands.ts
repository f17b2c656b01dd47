import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
import { described } from '../../runtime/terminal/help.ts'
import { jsonOption, textOption } from '../../runtime/terminal/options.ts'

const shared = {
  data: textOption('data', 'DIR', "The running relay's folder, on this machine (./.holdfast)"),
  database: textOption('database', 'URL', 'Its PostgreSQL database, if it has one'),
  masterKey: textOption('master-key', 'FILE', 'Its master key, if that is not in the folder'),
  relay: textOption('relay', 'URL', 'In place of --data, a relay anywhere, with HOLDFAST_ADMIN_PASSWORD'),
  json: jsonOption,
}

const account = Argument.String('account').pipe(Argument.withDescription('A handle, a DID or an email'))

const actions = Effect.promise(() => import('./actions.ts'))

const subcommands = [
  Command.make('accounts', shared, (options) =>
    Effect.flatMap(actions, (it) => it.listAccounts(options)),
  ).pipe(
    described(
      'List the accounts, with their status and storage',
      'admin accounts --data /var/lib/holdfast',
      'admin accounts --relay pds.example.com --json',
    ),
  ),
  Command.make(
    'invite',
    {
      count: textOption('count', 'N', 'How many codes (1)'),
      uses: textOption('uses', 'N', 'How often each can be used (1)'),
      ...shared,
    },
    (options) => Effect.flatMap(actions, (it) => it.invite(options)),
  ).pipe(described('Make invite codes', 'admin invite --count 5 --data /var/lib/holdfast')),
  Command.make(
    'takedown',
    { account, ref: textOption('ref', 'TEXT', 'Your reference for it'), ...shared },
    (options) =>
      Effect.flatMap(actions, (it) => it.setTakedown(options, { applied: true, ref: options.ref })),
  ).pipe(
    described(
      'Hide an account. Its owner can still export it and leave',
      "admin takedown spam.example.com --ref 'ticket 7' --data /var/lib/holdfast",
    ),
  ),
  Command.make('untakedown', { account, ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.setTakedown(options, { applied: false })),
  ).pipe(described('Lift a takedown', 'admin untakedown alice.example.com --data /var/lib/holdfast')),
  Command.make('reset-password', { account, ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.resetPassword(options)),
  ).pipe(
    described(
      'Give an account a new random password, and sign it out everywhere',
      'admin reset-password alice@example.com --data /var/lib/holdfast',
    ),
  ),
  Command.make('tier', { account, tier: Argument.String('tier'), ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.setTier(options)),
  ).pipe(
    described(
      "Put an account in one of the relay's --tiers",
      'admin tier alice.example.com large --data /var/lib/holdfast',
    ),
  ),
] as const

export const adminCommand = Command.make('admin').pipe(
  described('Manage a running relay', 'admin invite --data /var/lib/holdfast'),
  Command.withSubcommands(subcommands),
)
