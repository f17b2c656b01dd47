import { Effect } from 'effect'
import { parseEmail } from '../input/credentials.ts'
import { parseHandle } from '../input/handle.ts'
import { attempt, type Problem } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import type { Database } from '../store/database.ts'
import { emailTaken, handleTaken, rowByName } from './account-rows.ts'
import { checkOwnHandle } from './handle-rules.ts'

export interface Applicant {
  readonly handle: string
  readonly email: string
}

/** The applicant in the relay's own spelling, if it would take them. Nothing is reserved. */
export const vetApplicant = Effect.fnUntraced(function* (
  applicant: Applicant,
): Effect.fn.Return<Applicant, Problem, Database | RelaySettings> {
  const settings = yield* RelaySettings
  const email = yield* attempt(() => parseEmail(applicant.email))
  const handle = yield* attempt(() => parseHandle(applicant.handle, settings.handleDomains[0]))
  yield* attempt(() => checkOwnHandle(handle, settings))
  if (yield* rowByName(handle)) return yield* handleTaken(handle)
  if (yield* rowByName(email)) return yield* emailTaken(email)
  return { handle, email }
})
