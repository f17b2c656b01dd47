import { messageOf, Problem, upstreamFailure } from '../problem.ts'

export interface FetchLimits {
  /** Until the response's headers have come. With a body to send, it counts from that body's end. */
  readonly headersTimeout: number
  /** For each piece of either body. */
  readonly stallTimeout: number
  /** Until the response's body has ended, with every lookup and redirect. */
  readonly totalTimeout: number
  readonly maxBytes: number
}

/** Keeps the time of one request, and says when to give it up. */
export interface Watch {
  readonly signal: AbortSignal
  /** Rejects when `signal` aborts. */
  readonly aborted: Promise<never>
  /** Gives the next step that long, in place of what the last one had. */
  expectWithin(ms: number): void
  /** The next step is the reader's, so only the total time counts. */
  relax(): void
  end(): void
  abort(): void
  problemOf(error: unknown): Problem
}

export function watchOver({ url, signal: caller }: Request, timeLeft: number): Watch {
  const { host } = new URL(url)
  const controller = new AbortController()
  const { promise: aborted, reject } = Promise.withResolvers<never>()
  aborted.catch(() => {})
  let [late, ended] = [false, false]
  let step: Timer | undefined
  const total = setTimeout(timeOut, timeLeft)

  function end(): void {
    ended = true
    clearTimeout(step)
    clearTimeout(total)
    caller.removeEventListener('abort', abort)
  }

  function abort(): void {
    // After the end, the connection may be serving someone else.
    if (ended) return
    end()
    controller.abort()
    reject(new Error('the request was given up'))
  }

  function timeOut(): void {
    late = true
    abort()
  }

  if (caller.aborted) abort()
  else caller.addEventListener('abort', abort)

  return {
    signal: controller.signal,
    aborted,
    end,
    abort,
    relax: () => clearTimeout(step),
    expectWithin(ms) {
      clearTimeout(step)
      if (!ended) step = setTimeout(timeOut, ms)
    },
    problemOf(error) {
      if (late)
        return new Problem({
          status: 504,
          code: 'UpstreamTimeout',
          message: `${host} did not answer in time.`,
        })
      return error instanceof Problem ? error : upstreamFailure(`${host} failed: ${messageOf(error)}.`)
    },
  }
}
