import { Effect, Semaphore } from 'effect'
import { checkNewPassword } from '../input/credentials.ts'
import { limits } from '../limits.ts'
import { attempt, type Problem } from '../problem.ts'
import { randomId } from '../random-id.ts'

/** OWASP's first choice of argon2id costs. */
const COST = { algorithm: 'argon2id', memoryCost: 19_456, timeCost: 2 } as const

// Each hash takes 19 MiB, so a rush of sign-ins queues here and does not fill memory.
const hashing = Semaphore.makeUnsafe(4)

const hashPassword = (password: string): Effect.Effect<string> =>
  hashing.withPermit(Effect.promise(() => Bun.password.hash(password.normalize('NFKC'), COST)))

export const hashNewPassword = (password: string): Effect.Effect<string, Problem> =>
  Effect.andThen(
    attempt(() => checkNewPassword(password)),
    hashPassword(password),
  )

/** With no hash it takes as long and says no, so that timing does not tell which accounts exist. */
export function verifyPassword(password: string, hash: string | undefined): Effect.Effect<boolean> {
  if (hash === undefined || password === '' || password.length > 2 * limits.passwordLength.max) {
    return Effect.as(hashPassword(randomId()), false)
  }
  return hashing.withPermit(Effect.promise(() => Bun.password.verify(password.normalize('NFKC'), hash)))
}
