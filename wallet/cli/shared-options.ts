import { jsonOption, switchOption, textOption } from '../../runtime/terminal/options.ts'

export const shared = {
  home: textOption('home', 'DIR', "The wallet's folder (default: ~/.holdfast/wallet)"),
  yes: switchOption('yes', 'Skip confirmations'),
  json: jsonOption,
}

export const abort = switchOption('abort', 'Go back from where an earlier run stopped')
export const plc = textOption('plc', 'URL', "The directory to trust (default: the share's, or as for create)")
export const emailCode = textOption('email-code', 'CODE', 'The code that the last run had emailed to you')

export const newShares = {
  cloudShare: textOption('cloud-share', 'FILE', "Where to save share 1 (default: in the wallet's folder)"),
  phraseFile: textOption(
    'phrase-file',
    'FILE',
    'The new phrase as you saved it, to confirm it without a terminal',
  ),
}
