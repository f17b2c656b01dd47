import { Effect, RcRef, Scope } from 'effect'
import { invalid, type Problem } from '../../../runtime/problem.ts'

/** A lock among this origin's tabs. The browser releases it however a tab ends. */
export const holdLock = (
  name: string,
  patience: number,
  refusal: string,
): Effect.Effect<void, Problem, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.callback<() => void, Problem>((resume) => {
      navigator.locks
        .request(
          `holdfast/${name}`,
          { signal: AbortSignal.timeout(patience) },
          () => new Promise<void>((release) => resume(Effect.succeed(release))),
        )
        .catch(() => resume(invalid(refusal, 'FolderInUse')))
    }),
    (release) => Effect.sync(release),
  ).pipe(Effect.asVoid)

const shared = Effect.runSync(
  Scope.provide(
    RcRef.make({
      acquire: holdLock(
        'ceremony',
        1000,
        'The wallet is busy in another tab or window. Finish there, or close it.',
      ),
    }),
    Scope.makeUnsafe(),
  ),
)

/** One tab at a time runs ceremonies. In that tab, one may run inside another. */
export const ceremonyLock: Effect.Effect<void, Problem, Scope.Scope> = RcRef.get(shared)
