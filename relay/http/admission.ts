import { SECOND } from '../../machines/durations.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'

/** So many requests are always let in, so that one pause of the process is not taken for a crowd. */
const SURE_PLACES = 256
const LONGEST_PASS = 0.25 * SECOND

/**
 * Requests that wait for the processor stand in no queue of ours: they wait in their sockets, and all that have
 * arrived are served in one pass of the event loop. Once a pass has grown long, the rest of it is refused.
 */
export function admission(now = (): number => performance.now()): () => Problem | undefined {
  let [admitted, began] = [0, 0]
  return () => {
    if (admitted === 0) {
      began = now()
      setImmediate(() => {
        admitted = 0
      })
    }
    return ++admitted > SURE_PLACES && now() - began > LONGEST_PASS
      ? unavailable('The relay has more requests than it can serve. Try again soon.', 'Overloaded')
      : undefined
  }
}
