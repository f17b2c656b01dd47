import { Command } from 'effect/cli'
import { desktopCommand } from './desktop/commands.ts'
import { adminCommand } from './relay/admin/commands.ts'
import { devCommand, doctorCommand, relayCommand } from './relay/commands.ts'
import { inspectable } from './runtime/inspect/options.ts'
import { described } from './runtime/terminal/help.ts'
import { machinesCommand } from './runtime/terminal/machines-command.ts'
import { runCommandLine } from './runtime/terminal/run.ts'
import { walletCommand } from './wallet/cli/commands.ts'

runCommandLine(
  Command.make('holdfast').pipe(
    described(
      'A home on the AT Protocol that its operator cannot hold you in',
      'dev',
      'relay init --data /var/lib/holdfast',
      'wallet create --relay pds.example.com',
      '--completions bash',
    ),
    Command.withSubcommands([
      devCommand(async (config) => (await import('./wallet/site.ts')).serveSite(config)),
      relayCommand,
      doctorCommand,
      adminCommand,
      inspectable(desktopCommand),
      inspectable(walletCommand),
      machinesCommand,
    ]),
  ),
)
