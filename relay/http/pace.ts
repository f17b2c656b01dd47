import { SECOND } from '../../machines/durations.ts'
import { limits } from '../../runtime/limits.ts'
import { Problem } from '../../runtime/problem.ts'

const { patience, bytesPerSecond } = limits.bodyPace

const tooSlow = (): Problem =>
  new Problem({
    status: 408,
    code: 'RequestTimeout',
    message: `The request's body fell ${patience / SECOND} seconds behind the slowest pace allowed, ${bytesPerSecond} bytes a second.`,
    headers: { connection: 'close' },
  })

/**
 * Holds a sender to a pace, since each byte of a trickle starts the socket's idle timeout afresh. Only time
 * spent waiting for the sender counts, and a fast start buys no more than the patience that it began with.
 */
export class Pace {
  #credit: number = patience

  earn(bytes: number): void {
    this.#credit = Math.min(this.#credit + (bytes / bytesPerSecond) * SECOND, patience)
  }

  /** Rejects with a `Problem` if the credit runs out first. */
  wait<A>(arrival: Promise<A>): Promise<A> {
    const began = performance.now()
    return new Promise<A>((resolve, reject) => {
      const timer = setTimeout(() => reject(tooSlow()), Math.max(this.#credit, 0))
      arrival.then(resolve, reject).then(() => clearTimeout(timer))
    }).finally(() => {
      this.#credit -= performance.now() - began
    })
  }
}
