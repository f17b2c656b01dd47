// What ceremonies need of their user, from options, variables and questions.
import { hostname } from 'node:os'
import { join } from 'node:path'
import { Context, Effect, Layer, Redacted } from 'effect'
import {
  Answers,
  CloudShareOutlet,
  Progress,
  Shelf,
  SignUpSecrets,
} from '../../actors/wallet/wallet-services.ts'
import type { Problem } from '../../runtime/problem.ts'
import { secret } from '../../runtime/terminal/prompts.ts'
import { cloudShareFile } from './cloud-share-file.ts'
import { homeOf, type WalletOptions } from './home.ts'
import { shelfFolder } from './shelf-folder.ts'

export interface CeremonyOptions extends WalletOptions {
  readonly abort?: boolean
  readonly invite?: string
  readonly emailCode?: string
  readonly signInCode?: string
}

export interface Surroundings {
  /** Where a new share 1 goes. */
  readonly shareFile?: string
  readonly shares?: Answers['Service']['shares']
  /** The password is one that is being chosen, for a new host. */
  readonly choosesPassword?: boolean
  /** The old host's password is asked for if it is not in a variable. */
  readonly needsOldPassword?: boolean
}

/** Codes that may be typed while the command runs. */
export class Codes extends Context.Service<Codes, { emailCode?: string; signInCode?: string }>()(
  'holdfast/Codes',
) {}

export type TerminalServices = Answers | SignUpSecrets | CloudShareOutlet | Shelf | Codes

export const deviceName = (): string => hostname().slice(0, 64) || 'wallet'

/** At most a line a second, so that a thousand blobs do not fill the screen. */
function progressLines(): (line: string) => void {
  let last = 0
  return (line) => {
    if (performance.now() - last < 1000 && last > 0) return
    last = performance.now()
    process.stderr.write(`${line}…\n`)
  }
}

const once = <A>(ask: Effect.Effect<A, Problem>): Effect.Effect<A, Problem> =>
  Effect.runSync(Effect.cached(ask))

export function terminalServices(
  options: CeremonyOptions,
  { shareFile, shares, choosesPassword = false, needsOldPassword }: Surroundings = {},
): Layer.Layer<TerminalServices> {
  const codes = { emailCode: options.emailCode, signInCode: options.signInCode }
  const name = choosesPassword ? 'password for the new host' : "account's password"
  const given = process.env.HOLDFAST_OLD_PASSWORD || process.env.HOLDFAST_PASSWORD
  const asked = needsOldPassword
    ? once(secret({ variable: 'HOLDFAST_PASSWORD', name: 'password at the present host', isNew: false }))
    : Effect.undefined
  return Layer.mergeAll(
    Layer.succeed(Codes, codes),
    Layer.succeed(Answers, {
      oldPassword: given ? Effect.succeed(Redacted.make(given)) : asked,
      emailCode: Effect.sync(() => codes.emailCode),
      signInCode: Effect.sync(() => codes.signInCode),
      shares: shares ? once(shares) : Effect.succeed({ files: [] }),
    }),
    Layer.succeed(SignUpSecrets, {
      password: once(secret({ variable: 'HOLDFAST_PASSWORD', name, isNew: choosesPassword })),
      inviteCode: options.invite,
      deviceName: deviceName(),
    }),
    Layer.succeed(CloudShareOutlet, cloudShareFile(shareFile, homeOf(options))),
    Layer.succeed(Shelf, shelfFolder(join(homeOf(options), 'backups'))),
    Layer.succeed(Progress, progressLines()),
  )
}
