// The command line of `npm run build:binary`: what a person needs on their own computer, and no relay.
import { Command } from 'effect/cli'
import { desktopCommand } from '../desktop/commands.ts'
import { inspectable } from '../runtime/inspect/options.ts'
import { described } from '../runtime/terminal/help.ts'
import { runCommandLine } from '../runtime/terminal/run.ts'
import { walletCommand } from '../wallet/cli/commands.ts'

runCommandLine(
  Command.make('holdfast').pipe(
    described(
      'The desktop and the wallet of Holdfast. To run a relay, install its package',
      'wallet create --relay pds.example.com',
      'desktop --relay pds.example.com',
    ),
    Command.withSubcommands([inspectable(desktopCommand), inspectable(walletCommand)]),
  ),
)
