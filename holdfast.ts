import { Command } from 'effect/cli'
import { desktopCommand } from './desktop/commands.ts'
import { adminCommand } from './relay/admin/commands.ts'
import { devCommand, relayCommand } from './relay/commands.ts'
import { inspectable } from './runtime/inspect/options.ts'
import { machinesCommand } from './runtime/terminal/machines-command.ts'
import { runCommandLine } from './runtime/terminal/run.ts'
import { walletCommand } from './wallet/cli/commands.ts'

runCommandLine(
  Command.make('holdfast').pipe(
    Command.withDescription('A home on the AT Protocol that its operator cannot hold you in'),
    Command.withSubcommands([
      devCommand(async (config) => (await import('./wallet/site.ts')).serveSite(config)),
      relayCommand,
      adminCommand,
      inspectable(desktopCommand),
      inspectable(walletCommand),
      machinesCommand,
    ]),
  ),
)
