import { Effect } from 'effect'
import type { Choices } from '../../machines/onboarding.ts'
import { usualDirectory } from '../../runtime/identity/directory.ts'
import { parseAddress } from '../../runtime/input/address.ts'
import { parseEmail } from '../../runtime/input/credentials.ts'
import { parseHandle, tidyHandle } from '../../runtime/input/handle.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { parseOption } from '../../runtime/terminal/output.ts'
import { required } from '../../runtime/terminal/prompts.ts'

export interface ChoiceOptions {
  readonly relay: string | undefined
  readonly plc: string | undefined
  readonly handle: string | undefined
  readonly email: string | undefined
}

export const parseRelay = (address: string): Effect.Effect<string, Problem> =>
  parseOption(() => parseAddress(address, 'relay'))

export const parseDirectory = (plc: string): Effect.Effect<string, Problem> =>
  parseOption(() => parseAddress(plc, 'directory'))

/** Takes the choices from the options, asks for the rest, and refuses what no relay would take. */
export const gatherChoices = Effect.fnUntraced(function* (
  options: ChoiceOptions,
): Effect.fn.Return<Choices, Problem> {
  const address = yield* required(options.relay, 'relay', "The relay's address")
  const relay = yield* parseRelay(address)
  const directory = options.plc ? yield* parseDirectory(options.plc) : usualDirectory(relay)
  const handle = tidyHandle(yield* required(options.handle, 'handle', 'Your handle'))
  // The relay will add its own domain to a bare name. Any will do to check the name.
  yield* attempt(() => parseHandle(handle, '.test'))
  const typedEmail = yield* required(options.email, 'email', 'Your email')
  return { relay, directory, handle, email: yield* attempt(() => parseEmail(typedEmail)) }
})

/** Refuses options that describe another account than the one which this wallet has begun. */
export const checkSameChoices = (
  options: ChoiceOptions,
  made: Choices,
  home: string,
): Effect.Effect<void, Problem> =>
  attempt(() => {
    const { relay, handle, email } = options
    const same =
      (!relay || parseAddress(relay, 'relay') === made.relay) &&
      (!handle || [made.handle, made.handle.split('.')[0]].includes(tidyHandle(handle))) &&
      (!email || parseEmail(email) === made.email)
    if (same) return
    const holds = `The wallet in ${home} is for ${made.handle} (${made.email}) on ${made.relay}.`
    throw invalid(
      `${holds} Leave out the options that differ, or use another --home for another identity.`,
      'WalletInUse',
    )
  })
