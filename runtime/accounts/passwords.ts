import { Effect, Semaphore } from 'effect'
import { checkNewPassword } from '../input/credentials.ts'
import { limits } from '../limits.ts'
import { attempt, type Problem, unavailable } from '../problem.ts'
import { randomId } from '../random-id.ts'

/** OWASP's first choice of argon2id costs. */
const COST = { algorithm: 'argon2id', memoryCost: 19_456, timeCost: 2 } as const

// Each hash takes 19 MiB, so a rush of sign-ins queues here and does not fill memory.
const hashing = Semaphore.makeUnsafe(4)

/** About two seconds of work. */
export const LONGEST_HASH_QUEUE = 128
let queued = 0

const inTurn = <A>(hash: () => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.suspend(() => {
    if (queued >= LONGEST_HASH_QUEUE)
      return unavailable('Too many people are signing in at once. Try again soon.', 'Overloaded')
    queued++
    return Effect.ensuring(
      hashing.withPermit(Effect.promise(hash)),
      Effect.sync(() => queued--),
    )
  })

const hashPassword = (password: string): Effect.Effect<string, Problem> =>
  inTurn(() => Bun.password.hash(password.normalize('NFKC'), COST))

export const hashNewPassword = (password: string): Effect.Effect<string, Problem> =>
  Effect.andThen(
    attempt(() => checkNewPassword(password)),
    hashPassword(password),
  )

/** With no hash it takes as long and says no, so that timing does not tell which accounts exist. */
export function verifyPassword(password: string, hash: string | undefined): Effect.Effect<boolean, Problem> {
  if (hash === undefined || password === '' || password.length > 2 * limits.passwordLength.max) {
    return Effect.as(hashPassword(randomId()), false)
  }
  return inTurn(() => Bun.password.verify(password.normalize('NFKC'), hash))
}
