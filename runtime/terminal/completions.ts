import { Console, Option } from 'effect'
import { type Command, CommandSpec, Completions, GlobalFlag } from 'effect/cli'

const PATHS = ['DIR', 'FILE', 'PLACE']

/** Options that name paths are parsed as text, so the library would not know to offer files for them. */
function withPaths(
  root: Command.Command.Any,
  path: ReadonlyArray<string>,
  command: Completions.CommandDescriptor,
): Completions.CommandDescriptor {
  const { flags } = Option.getOrThrow(CommandSpec.resolve(root, path))
  const paths = flags.filter(({ metavar = '' }) => PATHS.includes(metavar)).map(({ name }) => name)
  return {
    ...command,
    flags: command.flags.map((flag) =>
      paths.includes(flag.name) ? { ...flag, type: { _tag: 'Path', pathType: 'either' } } : flag,
    ),
    subcommands: command.subcommands.map((inner) => withPaths(root, [...path, inner.name], inner)),
  }
}

export const completionsFlag: typeof GlobalFlag.Completions = GlobalFlag.Action({
  flag: GlobalFlag.Completions.flag,
  run(shell, { command, builtIns }) {
    const descriptor = withPaths(command, [command.name], Completions.fromCommand(command, { builtIns }))
    return Console.log(Completions.generate(command.name, Option.getOrThrow(shell), descriptor))
  },
})
