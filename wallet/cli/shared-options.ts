import { jsonOption, switchOption, textOption } from '../../runtime/terminal/options.ts'

export const shared = {
  home: textOption('home', 'DIR', "The wallet's folder (default: ~/.holdfast/wallet)"),
  yes: switchOption('yes', 'Skip confirmations'),
  json: jsonOption,
}
