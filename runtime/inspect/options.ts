// HOLDFAST_INSPECT is a switch to `dev` and an address to the others. One shell may run both, so each passes
// over the other's form.
import { Config, Effect, Layer, type Scope } from 'effect'
import { Command, Flag, GlobalFlag } from 'effect/cli'
import { Inspector, type Transition } from '../host/actor.ts'
import { isLoopback, parseAddress } from '../input/address.ts'
import { attempt, invalid } from '../problem.ts'
import { textOption, variableOf } from '../terminal/options.ts'
import { tell } from '../terminal/output.ts'

export const inspectSwitch: Flag.Flag<boolean> = Flag.Boolean('inspect').pipe(
  Flag.withDescription('Show live actors in the Stately inspector, through a bridge on this machine'),
  Flag.withFallbackConfig(
    Config.withDefault(
      Config.map(Config.String(variableOf('inspect')), (value) => /^(true|yes|on|1|y)$/.test(value)),
      false,
    ),
  ),
)

const BridgeAddress = GlobalFlag.Setting('inspect')({
  flag: textOption('inspect', 'URL', 'Send transitions to the inspector of "holdfast dev --inspect"'),
})

function parseBridge(typed: string): string {
  const bridge = parseAddress(typed, 'inspector')
  if (!isLoopback(bridge)) throw invalid('The inspector must be on this machine.')
  return bridge
}

const inspectorFor = Effect.fnUntraced(function* (
  typed: string | undefined,
  from: string,
): Effect.fn.Return<(transition: Transition) => void, never, Scope.Scope> {
  const usual = yield* Inspector
  if (!typed || /^(true|yes|on|1|y|false|no|off|0|n)$/.test(typed)) return usual
  const bridge = yield* Effect.catch(
    attempt(() => parseBridge(typed)),
    ({ message }) => Effect.as(tell(`${message} Nothing is sent to it.`), undefined),
  )
  if (!bridge) return usual
  const { senderTo } = yield* Effect.promise(() => import('./sender.ts'))
  const send = yield* senderTo(bridge, from)
  return (transition) => {
    usual(transition)
    send(transition)
  }
})

/** Gives a command, and all of its subcommands, the option `--inspect URL`. */
export const inspectable = <Name extends string, Input, Context, E>(
  command: Command.Command<Name, Input, Context, E>,
): Command.Command<Name, Input, Context, E> =>
  command.pipe(
    Command.provide(
      Layer.effect(
        Inspector,
        BridgeAddress.use((typed) => inspectorFor(typed, command.name)),
      ),
    ),
    Command.withGlobalFlags([BridgeAddress]),
  )
