import type { Flag } from 'effect/cli'
import { jsonOption, textOption } from '../../runtime/terminal/options.ts'
import { helpOf, settingTable } from './table.ts'

type Setting = keyof typeof settingTable

export type SettingOptions = { readonly [Name in Setting]?: string }

export const optionName = (setting: Setting): string => `--${settingTable[setting][0]}`

/** `dev` and `relay` differ only in defaults. */
export const settingOptionsOf = (command: 'relay' | 'dev') => ({
  ...(Object.fromEntries(
    Object.entries(settingTable).map(([key, row]) => [key, textOption(row[0], row[1], helpOf(row, command))]),
  ) as Record<Setting, Flag.Flag<string | undefined>>),
  json: jsonOption,
})
