import { Command } from 'effect/cli'

/** What `--help` says of a command. Each example is a command line, without its first word. */
export const described =
  (description: string, ...examples: readonly [string, ...string[]]) =>
  <Name extends string, Input, Context, E, R>(
    command: Command.Command<Name, Input, Context, E, R>,
  ): Command.Command<Name, Input, Context, E, R> =>
    command.pipe(
      Command.withDescription(description),
      Command.withExamples(examples.map((example) => ({ command: `holdfast ${example}` }))),
    )
