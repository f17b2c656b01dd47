// What a supervisor and a load balancer ask. To restart a process cures none of what makes it unready, so they differ.
import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { reposAfter } from '../../runtime/repo/repos.ts'
import type { Database } from '../../runtime/store/database.ts'

export const LIVENESS = '/livez'
export const READINESS = '/readyz'
export const READINESS_PATIENCE = 2 * SECOND

const answer = (status: string, code: number): Response =>
  Response.json({ status }, { status: code, headers: { 'cache-control': 'no-store' } })

export const alive = (): Response => answer('alive', 200)

/** The answer of a server that serves nothing else at the moment, if the request is a probe. */
export function probeWhile(phase: 'starting' | 'stopping', request: Request): Response | undefined {
  const path = URL.parse(request.url)?.pathname
  if (path === LIVENESS) return alive()
  return path === READINESS ? answer(phase, 503) : undefined
}

export const readiness: Effect.Effect<Response, never, Database> = reposAfter('', 1).pipe(
  Effect.timeout(READINESS_PATIENCE),
  Effect.match({ onSuccess: () => answer('ready', 200), onFailure: () => answer('noDatabase', 503) }),
)
