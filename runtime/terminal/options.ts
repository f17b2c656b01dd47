import { Config, Option } from 'effect'
import { Flag } from 'effect/cli'

export const variableOf = (option: string): string => `HOLDFAST_${option.toUpperCase().replaceAll('-', '_')}`

/** An option with a value. Like every option, it can also come from its `HOLDFAST_*` variable. */
export const textOption = (name: string, value: string, description: string): Flag.Flag<string | undefined> =>
  Flag.String(name).pipe(
    Flag.withMetavar(value),
    Flag.withDescription(description),
    Flag.withFallbackConfig(Config.String(variableOf(name))),
    Flag.optional,
    Flag.map((text) => Option.getOrUndefined(text) || undefined),
  )

export const switchOption = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(
    Flag.withDescription(description),
    Flag.withFallbackConfig(Config.Boolean(variableOf(name))),
    Flag.withDefault(false),
  )

export const jsonOption: Flag.Flag<boolean> = switchOption(
  'json',
  'Print one line of JSON; all else goes to standard error',
)
