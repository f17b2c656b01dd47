import { Cause, Effect } from 'effect'
import { Problem } from '../../runtime/problem.ts'

/** The problem to tell a caller of. Our own faults are logged, and a defect's details stay in the log. */
export function problemFrom(cause: Cause.Cause<unknown>, route: string): Effect.Effect<Problem> {
  const error = Cause.squash(cause)
  if (error instanceof Problem) {
    return Effect.as(
      error.code === 'StorageFailure' ? Effect.logError(`${route}: ${error.message}`) : Effect.void,
      error,
    )
  }
  const problem = new Problem({
    status: 500,
    code: 'InternalServerError',
    message: 'The relay failed. Its log says why.',
  })
  return Effect.as(Effect.logError(`${route} failed`, cause), problem)
}

export const jsonResponse = (json: string): Response =>
  new Response(json, { headers: { 'content-type': 'application/json; charset=utf-8' } })

export const problemResponse = ({ status, headers }: Problem, body: object): Response =>
  Response.json(body, { status, headers })

export const notFound = (): Problem =>
  new Problem({ status: 404, code: 'NotFound', message: 'There is no such route.' })
