import { Clock, Effect } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import type { WatchState } from '../../machines/identity-watch.ts'
import type { ReleaseNotice } from '../../runtime/api/keys.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import type { Problem } from '../../runtime/problem.ts'
import { promptStatus } from './account-status.ts'
import { BACKUP_PERIOD, takeBackup } from './backup/backup.ts'
import { type Generation, generations, weekOf } from './backup/generations.ts'
import { hostSource } from './backup/sources.ts'
import { heldIdentity } from './identity.ts'
import type { Answers, InWallet, Shelf, WalletServices } from './wallet-services.ts'
import type { Watch } from './watch-actor.ts'

const BACKUP_RETRY = 10 * MINUTE

export interface Sight {
  readonly state: WatchState
  readonly escrowRelease: ReleaseNotice | null
}

/** One look at the DID, and at whether somebody is after share 2. */
export const lookAround = (watch: Watch): Effect.Effect<Sight, Problem, WalletServices> =>
  Effect.all(
    {
      state: watch.look,
      escrowRelease: Effect.flatMap(heldIdentity, promptStatus).pipe(
        Effect.map(({ escrowRelease }) => escrowRelease),
        Effect.orElseSucceed(() => null),
      ),
    },
    { concurrency: 2 },
  )

export const keepLooking = Effect.fnUntraced(function* (
  watch: Watch,
  show: (sight: Sight) => Effect.Effect<void>,
): InWallet<never> {
  const period = isLoopback((yield* heldIdentity).directory) ? 2 * SECOND : MINUTE
  return yield* Effect.forever(Effect.delay(Effect.flatMap(lookAround(watch), show), period))
})

/** Takes a backup if the last one is six hours old. */
export const backUpIfDue: Effect.Effect<Generation | undefined, Problem, WalletServices | Shelf | Answers> =
  Effect.gen(function* () {
    const [all, now] = [yield* generations, yield* Clock.currentTimeMillis]
    if (all.some(({ takenAt }) => Math.abs(now - takenAt) < BACKUP_PERIOD)) return undefined
    // Reading every blob again is for once a week.
    const quick = all.some(({ takenAt }) => weekOf(takenAt) === weekOf(now))
    return yield* takeBackup(yield* hostSource(yield* heldIdentity), { quick })
  })

export const keepBackingUp = (
  show: (outcome: Generation | Problem) => Effect.Effect<void>,
): Effect.Effect<never, never, WalletServices | Shelf | Answers> =>
  Effect.forever(
    Effect.matchEffect(backUpIfDue, {
      onSuccess: (taken) => Effect.andThen(taken ? show(taken) : Effect.void, Effect.sleep(MINUTE)),
      onFailure: (problem) => Effect.andThen(show(problem), Effect.sleep(BACKUP_RETRY)),
    }),
  )
