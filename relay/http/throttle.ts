import { unescape as unescapeUrl } from 'node:querystring'
import { Clock, Effect, Redacted } from 'effect'
import { DAY, HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { sameSecret } from '../../runtime/accounts/admin-password.ts'
import { type RateLimit, RateLimits } from '../../runtime/accounts/rate-limits.ts'
import { Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { addressOf, headersFor, networkOf } from './exchange.ts'

const limit = (name: string, ...allowances: ReadonlyArray<[points: number, window: number]>): RateLimit[] =>
  allowances.map(([points, window]) => ({ name, points, window }))

const mailing = (name: string): RateLimit[] => limit(name, [15, DAY], [5, HOUR])

/** The reference PDS's defaults. */
export const rates = {
  anyRequest: limit('anyRequest', [3000, 5 * MINUTE]),
  getRepo: limit('getRepo', [6000, 5 * MINUTE]),
  /** A creation costs 3 points, an update 2 and a deletion 1. */
  write: limit('write', [5000, HOUR], [35_000, DAY]),
  uploadBlob: limit('uploadBlob', [1000, DAY]),
  signUp: limit('signUp', [100, 5 * MINUTE]),
  signIn: limit('signIn', [300, DAY], [30, 5 * MINUTE]),
  updateHandle: limit('updateHandle', [10, 5 * MINUTE], [50, DAY]),
  deleteAccount: limit('deleteAccount', [50, 5 * MINUTE]),
  resetPassword: limit('resetPassword', [50, 5 * MINUTE]),
  requestPasswordReset: limit('requestPasswordReset', [50, DAY], [15, HOUR]),
  requestAccountDelete: mailing('requestAccountDelete'),
  requestEmailConfirmation: mailing('requestEmailConfirmation'),
  requestEmailUpdate: mailing('requestEmailUpdate'),
  // The reference leaves these two to its global limit, though one sends mail and the other stores a key.
  requestPlcSignature: mailing('requestPlcSignature'),
  reserveSigningKey: limit('reserveSigningKey', [100, 5 * MINUTE]),
  // Holdfast's own, which take no credential. An offer is stored for a day.
  offerPairing: limit('offerPairing', [60, 5 * MINUTE]),
  openTransfer: limit('openTransfer', [60, 5 * MINUTE]),
  requestRelease: mailing('requestRelease'),
  challenge: limit('challenge', [60, 5 * MINUTE]),
}

const provisioningRates: ReadonlyArray<readonly [route: RegExp, limits: RateLimit[]]> = [
  [/^POST v1\/accounts(\/arrive)?$/, rates.signUp],
  [/^POST v1\/account\/handle$/, rates.updateHandle],
  [/^POST v1\/pairings\/[^/]+$/, rates.offerPairing],
  [/^POST v1\/transfers\/[^/]+\/commitment$/, rates.openTransfer],
  [/^POST v1\/keys\/shares\/release$/, rates.requestRelease],
  [/^POST v1\/challenges$/, rates.challenge],
]

/** The limits of a route under `/v1`, whose router overlooks case, escapes, spare slashes and all after a semicolon. */
export function ratesOfRoute(method: string, pathname: string): RateLimit[] {
  const parts = unescapeUrl(pathname)
    .toLowerCase()
    .replace(/[;?#].*/s, '')
    .split('/')
  const asked = `${method} ${parts.filter(Boolean).join('/')}`
  return [
    ...rates.anyRequest,
    ...provisioningRates.flatMap(([route, limits]) => (route.test(asked) ? limits : [])),
  ]
}

export const clientOf = (request: Request): string => networkOf(addressOf(request))

export interface Charge {
  readonly limits: ReadonlyArray<RateLimit>
  /** Whose points. By default, the client's address. */
  readonly key?: string
  readonly points?: number
}

/** Spends points, reports the tightest limit in the response's headers, and fails if one is used up. */
export const throttle = Effect.fnUntraced(function* (
  request: Request,
  charge: () => Charge,
): Effect.fn.Return<void, Problem, RateLimits | RelaySettings> {
  const { rateLimits, rateLimitBypass } = yield* RelaySettings
  if (!rateLimits) return
  if (
    rateLimitBypass &&
    sameSecret(request.headers.get('x-ratelimit-bypass') ?? '', Redacted.value(rateLimitBypass))
  )
    return
  const { limits, key = clientOf(request), points = 1 } = charge()
  const [counter, headers, now] = [yield* RateLimits, headersFor(request), yield* Clock.currentTimeMillis]
  const allowances = yield* Effect.forEach(limits, (each) => counter.spend(each, key, points))
  for (const { limit, exceeded, remaining, resetsIn } of allowances) {
    if (!exceeded && remaining > Number(headers.get('ratelimit-remaining') ?? Number.POSITIVE_INFINITY))
      continue
    const [window, wait] = [limit.window / SECOND, Math.ceil(resetsIn / SECOND)]
    headers.set('ratelimit-limit', String(limit.points))
    headers.set('ratelimit-remaining', String(remaining))
    headers.set('ratelimit-reset', String(Math.floor((now + resetsIn) / SECOND)))
    headers.set('ratelimit-policy', `${limit.points};w=${window}`)
    if (!exceeded) continue
    const message = `Rate Limit Exceeded: ${limit.name} allows ${limit.points} points in ${window} seconds. Try again in ${wait} seconds.`
    return yield* new Problem({
      status: 429,
      code: 'RateLimitExceeded',
      message,
      headers: { 'retry-after': String(wait) },
    })
  }
})
