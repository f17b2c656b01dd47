import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { admission } from '../../relay/http/admission.ts'
import { LONGEST_HASH_QUEUE, verifyPassword } from '../../runtime/accounts/passwords.ts'

test('a crowd is refused once a pass of the event loop has grown long, and the next pass starts afresh', async () => {
  let now = 0
  const admit = admission(() => now)
  const refusals = (count: number) => Array.from({ length: count }, admit).filter(Boolean)
  expect(refusals(1000)).toEqual([])
  now += 1000
  expect(refusals(10)).toMatchObject(Array(10).fill({ status: 503, code: 'Overloaded' }))
  await new Promise(setImmediate)
  expect(refusals(1)).toEqual([])
  // A pause with few requests behind it refuses nobody.
  now += 60_000
  expect(refusals(100)).toEqual([])
})

test('sign-ins past the queue for hashing are refused, and the queue empties', async () => {
  const hash = await Bun.password.hash('secret', { algorithm: 'argon2id', memoryCost: 64, timeCost: 1 })
  const attempt = Effect.catch(verifyPassword('secret', hash), ({ code }) => Effect.succeed(code))
  const results = await Effect.runPromise(
    Effect.all(Array(LONGEST_HASH_QUEUE + 5).fill(attempt), { concurrency: 'unbounded' }),
  )
  expect(results.filter((result) => result !== true)).toEqual(Array(5).fill('Overloaded'))
  expect(await Effect.runPromise(attempt)).toBe(true)
})
