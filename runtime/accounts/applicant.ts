import { Clock, Effect } from 'effect'
import { Resolver } from '../identity/resolver.ts'
import { parseEmail } from '../input/credentials.ts'
import { parseHandle } from '../input/handle.ts'
import { attempt, invalid, type Problem } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import type { Database } from '../store/database.ts'
import { emailTaken, rowByName } from './account-rows.ts'
import { checkOwnHandle, ownDomainOf } from './handle-rules.ts'
import { handleIsFree, handleTaken } from './held-handles.ts'

export interface Applicant {
  readonly handle: string
  readonly email: string
}

type Vetted<A> = Effect.fn.Return<A, Problem, Database | RelaySettings | Resolver>

/** A handle in its one spelling, if a DID may have it: one of the relay's, or a domain that points to the DID. */
export const vetHandle = Effect.fnUntraced(function* (
  typed: string,
  did: string | null,
  byOperator = false,
): Vetted<string> {
  const settings = yield* RelaySettings
  const handle = yield* attempt(() => parseHandle(typed, settings.handleDomains[0]))
  if (did === null || ownDomainOf(handle, settings)) {
    yield* attempt(() => checkOwnHandle(handle, settings, byOperator))
    return handle
  }
  const found = yield* (yield* Resolver).didOfDomain(handle)
  if (found === did) return handle
  const remedy = `Give _atproto.${handle} one TXT record, "did=${did}".`
  return yield* invalid(
    `External handle did not resolve to DID: ${handle} leads to ${found ?? 'none'}. ${remedy}`,
  )
})

/** The applicant in the relay's own spelling, if it would take them. Nothing is reserved. */
export const vetApplicant = Effect.fnUntraced(function* (
  applicant: Applicant,
  did: string | null = null,
): Vetted<Applicant> {
  const email = yield* attempt(() => parseEmail(applicant.email))
  const handle = yield* vetHandle(applicant.handle, did)
  if (did && (yield* rowByName(did)))
    return yield* invalid(`The did ${did} has an account here already. Sign in to it.`, 'AlreadyExists')
  if (!(yield* handleIsFree(handle, did, yield* Clock.currentTimeMillis))) return yield* handleTaken(handle)
  if (yield* rowByName(email)) return yield* emailTaken(email)
  return { handle, email }
})
