import type { AnyStateMachine } from 'xstate'

/** What XState notes on the functions that `assign`, `and`, `or`, `not` and `stateIn` give. */
interface Inline {
  readonly name: string
  readonly guards?: ReadonlyArray<Inline | string>
  readonly stateValue?: unknown
}

const pathOf = (value: unknown): string =>
  typeof value === 'string'
    ? value
    : Object.entries(value ?? {})
        .map(([key, child]) => `${key}.${pathOf(child)}`)
        .join(', ')

function nameOf(code: Inline | string): string {
  if (typeof code === 'string') return code
  if (code.guards) return `${code.name}(${code.guards.map(nameOf).join(', ')})`
  return code.stateValue ? `${code.name}(${pathOf(code.stateValue)})` : code.name
}

/**
 * A machine as the JSON that `createMachine`, the Stately editor and its inspector take. Inline guards and
 * actions become names, and a context that is computed from the input is left out.
 */
export const toDefinition = ({ config }: AnyStateMachine): object =>
  JSON.parse(
    JSON.stringify(config, (key, value) =>
      typeof value !== 'function' ? value : key === 'context' ? undefined : nameOf(value),
    ),
  )
