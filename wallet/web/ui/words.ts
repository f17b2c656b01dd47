// The actors speak to a terminal. Here their commands become the names of screens.
import { counted } from '../../../runtime/terminal/sizes.ts'

const places: Readonly<Record<string, string>> = {
  accept: 'accept it on the alert',
  'rotate-signing-key': 'choose "Rotate the signing key" under Relay',
  'signer relay': 'choose "Let the relay sign" under Relay',
  'cancel-release': 'stop it in this wallet',
  create: 'create an identity',
  'watch --once': 'The Identity screen',
}

const options: ReadonlyArray<readonly [RegExp, string]> = [
  [/Choose another folder with --home\./, "Use another device, or another browser's profile."],
  [
    / A desktop's folder will do too, with --from-desktop\./,
    " The terminal's wallet can move it from a desktop's folder.",
  ],
  [/Abort, and move with --from-backup.*/, 'Cancel, and move from the backup.'],
  [/move with --from-backup/, 'move from the backup'],
  [/--from-backup does/, 'A move from the backup does'],
  [/ --accept takes it anyway\./, ''],
  [/ \(Failed to fetch\)/, ''],
  [/In a shell, put the code in quotes/, 'Copy all of it, or scan it'],
  [/Finish or abort/, 'Finish or cancel'],
  [/Run the command that made this wallet again, to finish\./, 'Finish that first, under Identity.'],
  [/ with --plc/, ' under "Advanced"'],
  [/ with --(handle|email|invite)/, ''],
  [/, or use --replace/, ''],
  [/(as the|its) --(identifier|relay)/g, '$1 $2'],
]

export function plain(message: string): string {
  const named = message.replace(
    /(?:(R|r)un )?"holdfast wallet ([a-z-]+(?: relay| --once)?)[^"]*"/g,
    (whole, r: string | undefined, command: string) => {
      const place = places[command]
      return place ? (r === 'R' ? place.charAt(0).toUpperCase() + place.slice(1) : place) : whole
    },
  )
  return options.reduce((text, [pattern, words]) => text.replace(pattern, words), named)
}

const spans = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const

export function spanOf(ms: number): string {
  const [unit, size] = spans.find(([, length]) => Math.abs(ms) >= length) ?? ['second', 1000]
  return counted(Math.floor(Math.abs(ms) / size), unit)
}

export const ago = (time: number | string): string => {
  const ms = Date.now() - new Date(time).getTime()
  return ms < 60_000 ? 'just now' : `${spanOf(ms)} ago`
}

export const dateOf = (time: number | string): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })

export const hostNameOf = (url: string): string => URL.parse(url)?.host ?? url

/** Keys are told apart by their ends. A word joiner keeps the dots on the same line. */
export const shortKeys = (text: string): string => text.replace(/did:key:\w+(\w{8})/g, '…\u2060$1')

/** By state, or by machine and state where two machines mean different things by one name. */
const doings: Readonly<Record<string, string>> = {
  checking: 'Checking',
  savingRoot: 'Making your key',
  registering: 'Reserving your handle',
  fetchingKeys: 'Setting up your relay',
  creatingDid: 'Publishing your identity',
  verifyingHandle: 'Verifying it',
  findingRepo: 'Verifying it',
  escrowingShare: 'Placing share 2',
  savingCloudShare: 'Saving share 1',
  savingShare: 'Saving share 1',
  placingShare: 'Placing share 2',
  federating: 'Telling the network',
  planning: 'Preparing the change',
  stopping: 'Telling the relay to stop',
  publishing: 'Publishing the change',
  informing: 'Telling the relay',
  finding: 'Finding your identity',
  requesting: 'Asking your relay',
  combining: 'Rebuilding your key',
  enrolling: 'Setting up your devices',
  revoking: 'Locking the lost device out',
  mailing: 'Asking for a code',
  installing: 'Putting your key on top',
  settling: 'Placing share 2',
  fetching: 'Downloading your data',
  opening: 'Opening the new account',
  copying: 'Copying your data',
  freezing: 'Pausing the old account',
  comparing: 'Checking for last posts',
  activating: 'Starting the new account',
  aborting: 'Putting everything back',
  reactivating: 'Starting the old account again',
  'transfer.opening': 'Making a key for this transfer',
  exchanging: 'Waiting for the other device',
  sending: 'Sending',
  receiving: 'Waiting for the other device',
  proving: 'Checking what arrived',
  awaitingReceipt: 'Waiting for the other device to confirm',
  retiring: 'Finishing',
  refusing: 'Cancelling',
  exporting: 'Gathering your data',
  'exit.requesting': 'Closing your account',
  exportingRest: 'Checking for last posts',
}

/** What a ceremony is doing. */
export const doingOf = (machine: string, step: string): string | undefined =>
  doings[`${machine}.${step}`] ?? doings[step]
