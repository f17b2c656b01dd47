import { Context } from 'effect'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import type { FetchLimits } from '../../runtime/net/watch.ts'

export interface Limits extends FetchLimits {
  readonly requestBytes: number
  /** For the whole of a question that the relay asks by itself, while a client waits. */
  readonly lookupTimeout: number
}

export const ProxyLimits = Context.Reference<Limits>('holdfast/ProxyLimits', {
  defaultValue: () => ({
    headersTimeout: 10 * SECOND,
    stallTimeout: 30 * SECOND,
    totalTimeout: 5 * MINUTE,
    lookupTimeout: 5 * SECOND,
    maxBytes: 10 * 1024 * 1024,
    // The largest video that a post may hold.
    requestBytes: 300_000_000,
  }),
})
