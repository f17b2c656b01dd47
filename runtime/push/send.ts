import { Effect } from 'effect'
import { DAY, SECOND } from '../../machines/durations.ts'
import type { PushAlert, PushTarget } from '../api/push.ts'
import { isLoopback } from '../input/address.ts'
import type { GuardedFetch } from '../net/guarded-fetch.ts'

export type AlertKind = PushAlert['kind']

export interface Sender {
  readonly fetch: GuardedFetch
  /** Whom a push service can complain to (RFC 8292, 2.1). */
  readonly contact: string
}

/** `gone`: the subscription has ended. `refused`: sending it again would not help. `failed`: it might. */
export type Delivery = 'sent' | 'gone' | 'refused' | 'failed'

/** How long a push service keeps each for a phone that is off: as long as its owner can act on it. */
const lifetimes: Record<AlertKind, number> = {
  desktopOffline: DAY,
  storageNearlyFull: 7 * DAY,
  escrowRequested: 7 * DAY,
  identityChanged: 3 * DAY,
}

/** Push services refuse a contact on localhost. */
export const contactOf = (relay: string): string => (isLoopback(relay) ? 'mailto:holdfast@relay.test' : relay)

function deliveryOf({ ok, status }: Response): Delivery {
  if (ok) return 'sent'
  if (status === 404 || status === 410) return 'gone'
  return status === 408 || status === 429 || status >= 500 ? 'failed' : 'refused'
}

/** One try. The endpoint is a user's or a relay's word, so only the guarded fetch dials it. */
export const sendPush = (
  { fetch, contact }: Sender,
  target: PushTarget,
  kind: AlertKind,
): Effect.Effect<Delivery> =>
  Effect.tryPromise(async (signal) => {
    const { generateRequestDetails } = await import('web-push')
    const { method, headers, body } = generateRequestDetails(
      target,
      JSON.stringify({ kind } satisfies PushAlert),
      {
        TTL: lifetimes[kind] / SECOND,
        urgency: kind === 'escrowRequested' || kind === 'identityChanged' ? 'high' : 'normal',
        vapidDetails: { subject: contact, ...target.vapid },
      },
    )
    const response = await fetch(target.endpoint, {
      method,
      headers: Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]),
      body,
      redirect: 'manual',
      signal,
    })
    await response.body?.cancel().catch(() => {})
    return deliveryOf(response)
  }).pipe(Effect.orElseSucceed((): Delivery => 'failed'))
