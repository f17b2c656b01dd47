import { Effect, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Transition } from '../host/actor.ts'
import { guardedFetch } from '../net/guarded-fetch.ts'

const MOST_WAITING = 1000
const BATCH = 100
/** All that a bridge which has hung can add to a command. */
const LAST_CALL = 200

/** Posts transitions to a bridge, in order and in the background. What the bridge does not take is dropped. */
export const senderTo = (
  bridge: string,
  from: string,
): Effect.Effect<(transition: Transition) => void, never, Scope.Scope> =>
  Effect.suspend(() => {
    // Unlike Bun's own, this fetch goes through no proxy, and to nothing but loopback.
    const fetch = guardedFetch({ public: false, loopback: true, dnsServers: [] })
    const waiting: Transition[] = []
    let sending: Promise<void> | undefined

    async function post(batch: ReadonlyArray<Transition>): Promise<void> {
      const init = { method: 'POST', body: JSON.stringify(batch) }
      await (await fetch(`${bridge}/transitions?from=${from}`, init, { totalTimeout: 5 * SECOND })).bytes()
    }

    async function sendAll(): Promise<void> {
      while (waiting.length > 0) await post(waiting.splice(0, BATCH)).catch(() => {})
      sending = undefined
    }

    const finish = Effect.timeoutOption(
      Effect.promise(async () => sending),
      LAST_CALL,
    )
    return Effect.as(
      Effect.addFinalizer(() => Effect.interruptible(finish)),
      (transition: Transition): void => {
        if (waiting.push(transition) > MOST_WAITING) waiting.shift()
        sending ??= sendAll()
      },
    )
  })
