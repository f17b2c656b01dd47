import { Effect, Option } from 'effect'
import { Argument, Command } from 'effect/cli'
import { toDefinition } from '../../machines/definition.ts'
import { toMermaid } from '../../machines/diagram.ts'
import type { Problem } from '../problem.ts'
import { described } from './help.ts'
import { jsonOption, textOption } from './options.ts'
import { report, table, wrongUsage } from './output.ts'

interface MachinesOptions {
  readonly name: Option.Option<string>
  readonly format: string | undefined
  readonly json: boolean
}

/** `repoHost`, `repo-host` and `Repo host` are one name. */
const bare = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '')

const show = Effect.fnUntraced(function* (options: MachinesOptions): Effect.fn.Return<void, Problem> {
  const { machines } = yield* Effect.promise(() => import('../../machines/catalogue.ts'))
  const [name, format] = [Option.getOrUndefined(options.name), options.format?.trim().toLowerCase()]
  if (format !== undefined && format !== 'mermaid' && format !== 'json')
    return yield* wrongUsage(`The --format must be mermaid or json, not "${options.format}".`)
  const asJson = format ? format === 'json' : options.json
  if (name === undefined) {
    const listed = machines.map(({ id, root }) => ({ name: id, description: root.description ?? '' }))
    const text = table(listed.map(({ name, description }) => [name, description]))
    return yield* report(options.json || asJson, { machines: listed }, text)
  }
  const machine = machines.find(({ id }) => bare(id) === bare(name))
  if (!machine)
    return yield* wrongUsage(
      `There is no machine "${name}". There are: ${machines.map(({ id }) => id).join(', ')}.`,
    )
  const [definition, mermaid] = [toDefinition(machine), toMermaid(machine)]
  yield* asJson
    ? report(options.json, definition, JSON.stringify(definition, null, 2))
    : report(options.json, { mermaid }, mermaid)
})

export const machinesCommand = Command.make(
  'machines',
  {
    name: Argument.String('name').pipe(Argument.withDescription('The machine to print'), Argument.optional),
    format: textOption('format', 'KIND', 'mermaid, or json for the Stately editor (default: mermaid)'),
    json: jsonOption,
  },
  show,
).pipe(described('List the state machines, or print one', 'machines', 'machines recovery --format json'))
