// The pages have their own words, in the user's language, for refusals that they recognise.
import { HandleUnavailableError, InvalidRequestError, type OAuthError } from '@atproto/oauth-provider/errors'
import type { HandleUnavailableReason } from '@atproto/oauth-provider/store'
import type { Problem } from '../../runtime/problem.ts'

function reasonOf({ code, message }: Problem): HandleUnavailableReason | undefined {
  if (message.startsWith('Handle already taken')) return 'taken'
  if (message.startsWith('External handle did not resolve')) return 'resolution'
  if (code === 'HandleNotAvailable') return 'reserved'
  if (code === 'UnsupportedDomain') return 'unsupported'
  return code === 'InvalidHandle' ? 'syntax' : undefined
}

export function handleRefusal(problem: Problem): Problem | OAuthError {
  const reason = reasonOf(problem)
  return reason ? new HandleUnavailableError(reason, problem.message) : problem
}

export const emailRefusal = (problem: Problem): Problem | OAuthError =>
  problem.message.startsWith('Email already taken') ? new InvalidRequestError('Email already taken') : problem

export function signUpRefusal(problem: Problem): Problem | OAuthError {
  if (problem.code === 'InvalidInviteCode') return new InvalidRequestError('This invite code is invalid.')
  return reasonOf(problem) ? handleRefusal(problem) : emailRefusal(problem)
}
