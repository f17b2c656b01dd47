import { Effect } from 'effect'
import { Argument, Command } from 'effect/cli'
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
  ).pipe(Command.withDescription('List the accounts, with their status and storage')),
  Command.make(
    'invite',
    {
      count: textOption('count', 'N', 'How many codes (1)'),
      uses: textOption('uses', 'N', 'How often each can be used (1)'),
      ...shared,
    },
    (options) => Effect.flatMap(actions, (it) => it.invite(options)),
  ).pipe(Command.withDescription('Make invite codes')),
  Command.make(
    'takedown',
    { account, ref: textOption('ref', 'TEXT', 'Your reference for it'), ...shared },
    (options) =>
      Effect.flatMap(actions, (it) => it.setTakedown(options, { applied: true, ref: options.ref })),
  ).pipe(Command.withDescription('Hide an account. Its owner can still export it and leave')),
  Command.make('untakedown', { account, ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.setTakedown(options, { applied: false })),
  ).pipe(Command.withDescription('Lift a takedown')),
  Command.make('reset-password', { account, ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.resetPassword(options)),
  ).pipe(Command.withDescription('Give an account a new random password, and sign it out everywhere')),
  Command.make('tier', { account, tier: Argument.String('tier'), ...shared }, (options) =>
    Effect.flatMap(actions, (it) => it.setTier(options)),
  ).pipe(Command.withDescription("Put an account in one of the relay's --tiers")),
] as const

export const adminCommand = Command.make('admin').pipe(
  Command.withDescription('Manage a running relay'),
  Command.withSubcommands(subcommands),
)
