import { readFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { Effect } from 'effect'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { hasCode } from '../../runtime/store/durable-file.ts'
import { variableOf } from '../../runtime/terminal/options.ts'
import { parseOption } from '../../runtime/terminal/output.ts'
import type { SettingOptions } from './options.ts'
import { secretTable, settingTable } from './table.ts'
import { isSet } from './values.ts'

export const settingsFileIn = (folder: string): string => join(folder, 'relay.env')

export const namesPath = (setting: string, value: string): boolean =>
  setting === 'masterKey' || (setting === 'snapshots' && isSet(value) && !/^[a-z][a-z\d]+:/i.test(value))

const bytesOf = (path: string): Effect.Effect<Uint8Array | undefined, Problem> =>
  Effect.tryPromise({
    try: () =>
      readFile(path).catch((error) =>
        hasCode(error, 'ENOENT') || hasCode(error, 'ENOTDIR') ? undefined : Promise.reject(error),
      ),
    catch: (error) =>
      invalid(
        `The settings ${path} cannot be read (${messageOf(error)}). Run this as the relay's own user.`,
        'InvalidSettings',
      ),
  })

/**
 * Fills in, from the data folder's settings file, whatever neither an option nor a variable has set. Its secrets
 * go into `environment`, which is where they are read from.
 */
export const withSettingsFile = Effect.fnUntraced(function* <Options extends SettingOptions>(
  options: Options,
  environment: Record<string, string | undefined> = process.env,
): Effect.fn.Return<Options, Problem> {
  if (!options.data) return options
  const folder = resolve(options.data)
  const bytes = yield* bytesOf(settingsFileIn(folder))
  if (!bytes) return options
  const { parseSettingsFile } = yield* Effect.promise(() => import('./file-format.ts'))
  const variables = yield* parseOption(() => parseSettingsFile(bytes, settingsFileIn(folder)))
  for (const name of Object.keys(secretTable)) if (variables[name]) environment[name] ||= variables[name]
  const filled = Object.entries(settingTable).flatMap(([setting, [option]]) => {
    const value = variables[variableOf(option)]
    if (value === undefined || options[setting as keyof SettingOptions] !== undefined) return []
    // A path must mean the same from wherever a command is run.
    return [
      [setting, namesPath(setting, value) ? resolve(folder, value.replace(/^~(?=\/)/, homedir())) : value],
    ]
  })
  return { ...options, ...Object.fromEntries(filled) }
})
