import * as BunServices from '@effect/platform-bun/BunServices'
import { Console, Effect, Exit, Logger } from 'effect'
import { CliConfig, CliError, Command, GlobalFlag } from 'effect/cli'
import { Inspector, type Transition } from '../host/actor.ts'
import type { Problem } from '../problem.ts'
import { VERSION } from '../version.ts'
import { completionsFlag } from './completions.ts'
import { type Faults, report, tell, type Waiting, WRONG_USAGE, wrongUsage } from './output.ts'

const exitCodes = { done: 0, failed: 1, wrongUsage: 2, waiting: 3 }

const isOn = (value = ''): boolean => /^(true|yes|on|1|y)$/.test(value)

const printTransition = ({ machine, id, event, states }: Transition): void =>
  void process.stderr.write(`${JSON.stringify({ machine, id, event: event.type, states })}\n`)

/** Known before the command line is parsed, since a mistake in it must be reported in the same form. */
const wantsJson = (args: ReadonlyArray<string>): boolean =>
  args.includes('--json') || isOn(process.env.HOLDFAST_JSON)

function conclude(
  json: boolean,
  error: Problem | Waiting | Faults,
  more: object = {},
): Effect.Effect<number> {
  if (error._tag === 'Faults')
    return Effect.andThen(
      error.faults.length > 0 ? tell(error.faults.join('\n')) : Effect.void,
      conclude(json, error.problem, error.json ?? { faults: error.faults }),
    )
  const waiting = error._tag === 'Waiting'
  const result = waiting ? error.json : { error: { code: error.code, message: error.message }, ...more }
  const code = waiting
    ? exitCodes.waiting
    : error.code === WRONG_USAGE
      ? exitCodes.wrongUsage
      : exitCodes.failed
  return tell(error.message).pipe(
    Effect.andThen(json ? report(true, result, '') : Effect.void),
    Effect.as(code),
  )
}

/** Runs a command line, and ends the process with the exit code that its outcome has. */
export function runCommandLine<Name extends string, Input, Context>(
  command: Command.Command<Name, Input, Context, Problem | Waiting | Faults, BunServices.BunServices>,
): void {
  const args = process.argv.slice(2)
  const json = wantsJson(args)
  // The parser prints a whole page of help before each complaint. It is shown only if nothing was wrong.
  const help: unknown[] = []
  const showHelp = Effect.suspend(() =>
    help.length === 0 ? Effect.void : Effect.sync(() => console[json ? 'error' : 'log'](help.join('\n'))),
  )

  const program = Command.runWith(command, { version: VERSION, renderErrors: false })(args).pipe(
    Effect.catchIf(CliError.isCliError, (error) => {
      const errors = error._tag === 'ShowHelp' ? error.errors : [error]
      const path = error._tag === 'ShowHelp' ? error.commandPath.join(' ') : command.name
      const complaints = errors.map(({ message }) => message).join('\n')
      return errors.length === 0 ? Effect.void : wrongUsage(`${complaints}\nSee "${path} --help".`)
    }),
    Effect.andThen(showHelp),
    Effect.as(exitCodes.done),
    Effect.catch((error) => conclude(json, error)),
    Effect.catchDefect((defect) =>
      Effect.as(
        Effect.sync(() => console.error(defect)),
        exitCodes.failed,
      ),
    ),
    Effect.updateService(Inspector, (usual) =>
      isOn(process.env.HOLDFAST_TRANSITIONS) ? printTransition : usual,
    ),
    Effect.provideService(Console.Console, { ...console, log: (...lines) => help.push(...lines) }),
    Effect.provideService(CliConfig.CliConfig, {
      builtIns: [GlobalFlag.Help, GlobalFlag.Version, completionsFlag, GlobalFlag.LogLevel],
    }),
    Effect.provide([BunServices.layer, Logger.layer([Logger.withConsoleError(Logger.formatLogFmt)])]),
  )
  // No signal is caught here: every ceremony is built to be killed, and servers catch their own.
  const keepAlive = setInterval(() => {}, 2 ** 30)
  Effect.runFork(program).addObserver((exit) => {
    clearInterval(keepAlive)
    process.exit(Exit.isSuccess(exit) ? exit.value : exitCodes.failed)
  })
}
