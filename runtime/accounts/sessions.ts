// A session is one row. Its refresh token carries the row's generation, which each refresh raises, and its
// access tokens name the row, so that ending a session ends them at once.
import { Clock, Context, Effect, Layer, Schema } from 'effect'
import { compactVerify } from 'jose/jws/compact/verify'
import { SignJWT } from 'jose/jwt/sign'
import QuickLRU from 'quick-lru'
import { DAY, HOUR, SECOND } from '../../machines/durations.ts'
import { MasterKey } from '../keys/master-key.ts'
import { invalid, type Problem, unauthenticated } from '../problem.ts'
import { randomId } from '../random-id.ts'
import { RelaySettings, serviceDidOf } from '../relay-settings.ts'
import { all, Database, type Statement, type Stored, sql, transact } from '../store/database.ts'

const ACCESS_LIFE = 2 * HOUR
const REFRESH_LIFE = 90 * DAY
/** How long a used refresh token still gives its successor, for a client that lost the answer. */
const REFRESH_GRACE = 2 * HOUR

/** What a session may do, by how it was opened. */
export const scopes = {
  password: 'com.atproto.access',
  privilegedAppPassword: 'com.atproto.appPassPrivileged',
  appPassword: 'com.atproto.appPass',
  takenDown: 'com.atproto.takendown',
} as const
export type SessionScope = (typeof scopes)[keyof typeof scopes]

export interface SessionTerms {
  readonly scope: SessionScope
  /** The name of the app password that opened it. */
  readonly appPassword?: string
  /** The hash that the password was checked against. If that has been reset meanwhile, no session opens. */
  readonly passwordHash?: string
}

const REFRESH = 'com.atproto.refresh'

const Claims = Schema.Struct({
  scope: Schema.String,
  sub: Schema.String,
  sid: Schema.String,
  gen: Schema.optionalKey(Schema.Int),
  exp: Schema.Int,
})
type Claims = typeof Claims.Type

export interface Tokens {
  readonly accessJwt: string
  readonly refreshJwt: string
}

interface SessionRow {
  readonly scope: SessionScope
  readonly generation: number
  readonly refreshedAt: number
}

export class Sessions extends Context.Service<
  Sessions,
  {
    open(account: { id: string; did: string }, terms?: SessionTerms): Effect.Effect<Tokens, Problem>
    verify(accessJwt: string): Effect.Effect<{ did: string; scope: SessionScope }, Problem>
    /** `admit` sees the DID first, and can refuse before the token is spent. */
    refresh<A>(
      refreshJwt: string,
      admit: (did: string) => Effect.Effect<A, Problem>,
    ): Effect.Effect<{ tokens: Tokens; admitted: A }, Problem>
    close(refreshJwt: string): Effect.Effect<void, Problem>
  }
>()('holdfast/Sessions') {}

export const deleteLapsedSessions = (now: number): Statement =>
  sql`DELETE FROM sessions WHERE refreshed_at < ${now - REFRESH_LIFE}`

export const sessionsOf = (
  account: string,
  now: number,
): Stored<Array<{ id: string; appPassword: string | null; createdAt: number; refreshedAt: number }>> =>
  all(sql`SELECT id, app_password AS "appPassword", created_at AS "createdAt", refreshed_at AS "refreshedAt"
    FROM sessions WHERE account = ${account} AND refreshed_at >= ${now - REFRESH_LIFE} ORDER BY created_at DESC`)

export const revokeSession = (account: string, id: string): Stored<void> =>
  transact(sql`DELETE FROM sessions WHERE account = ${account} AND id = ${id}`)

// Clients refresh on this error and on no other.
const expired = (message: string): Problem => invalid(message, 'ExpiredToken')

export const sessionsLayer: Layer.Layer<Sessions, never, Database | MasterKey | RelaySettings> = Layer.effect(
  Sessions,
  Effect.gen(function* () {
    const db = yield* Database
    const key = (yield* MasterKey).derive('sessions')
    const audience = serviceDidOf((yield* RelaySettings).url)
    const verified = new QuickLRU<string, Claims>({ maxSize: 2000 })

    const sign = (typ: string, claims: Omit<Claims, 'exp'>, now: number, life: number): Promise<string> =>
      new SignJWT({
        ...claims,
        aud: audience,
        jti: claims.gen === undefined ? randomId() : `${claims.sid}.${claims.gen}`,
      })
        .setProtectedHeader({ alg: 'HS256', typ })
        .setIssuedAt(Math.floor(now / SECOND))
        .setExpirationTime(Math.floor((now + life) / SECOND))
        .sign(key)

    const tokensFor = (
      sub: string,
      sid: string,
      scope: SessionScope,
      gen: number,
      now: number,
    ): Effect.Effect<Tokens> =>
      Effect.promise(async () => ({
        accessJwt: await sign('at+jwt', { scope, sub, sid }, now, ACCESS_LIFE),
        refreshJwt: await sign('refresh+jwt', { scope: REFRESH, sub, sid, gen }, now, REFRESH_LIFE),
      }))

    const check = (token: string): Effect.Effect<Claims, Problem> =>
      Effect.tryPromise({
        async try() {
          const { payload } = await compactVerify(token, key, { algorithms: ['HS256'] })
          const claims = Schema.decodeUnknownSync(Claims)(JSON.parse(new TextDecoder().decode(payload)))
          verified.set(token, claims)
          return claims
        },
        catch: () => invalid('The token could not be verified.', 'InvalidToken'),
      })

    const claimsOf = Effect.fnUntraced(function* (token: string, kind: 'an access' | 'a refresh') {
      const claims = verified.get(token) ?? (yield* check(token))
      if ((claims.scope === REFRESH) === (kind === 'a refresh')) return claims
      return yield* invalid(`This method needs ${kind} token.`, 'InvalidToken')
    })

    const live = Effect.fnUntraced(function* ({ sid, exp }: Claims, now: number) {
      if (exp * SECOND <= now) return yield* expired('The token has expired.')
      const [row] = yield* db.all<SessionRow>(
        sql`SELECT scope, generation, refreshed_at AS "refreshedAt" FROM sessions WHERE id = ${sid}`,
      )
      return row ?? (yield* expired('The token has been revoked.'))
    })

    return {
      open: Effect.fnUntraced(function* (
        { id, did },
        { scope, appPassword, passwordHash } = { scope: scopes.password },
      ) {
        const [sid, now] = [randomId(), yield* Clock.currentTimeMillis]
        const stillValid =
          appPassword === undefined
            ? sql`password_hash = coalesce(${passwordHash ?? null}, password_hash)`
            : sql`EXISTS (SELECT 1 FROM app_passwords WHERE account = ${id} AND name = ${appPassword})`
        yield* db.transact([
          sql`INSERT INTO sessions (id, account, scope, app_password, generation, created_at, refreshed_at)
            SELECT ${sid}, id, ${scope}, ${appPassword ?? null}, 0, ${now}, ${now} FROM accounts WHERE id = ${id} AND ${stillValid}`.orFail(
            () => unauthenticated('The password has just been changed.'),
          ),
        ])
        return yield* tokensFor(did, sid, scope, 0, now)
      }),

      verify: Effect.fnUntraced(function* (accessJwt) {
        const claims = yield* claimsOf(accessJwt, 'an access')
        const { scope } = yield* live(claims, yield* Clock.currentTimeMillis)
        return { did: claims.sub, scope }
      }),

      refresh: Effect.fnUntraced(function* (refreshJwt, admit) {
        const claims = yield* claimsOf(refreshJwt, 'a refresh')
        const { sub, sid, gen = 0 } = claims
        const now = yield* Clock.currentTimeMillis
        const { scope, generation, refreshedAt } = yield* live(claims, now)
        const inGrace = gen === generation - 1 && now - refreshedAt < REFRESH_GRACE
        if (gen !== generation && !inGrace) return yield* expired('The token has been used already.')
        const admitted = yield* admit(sub)
        if (scope === scopes.takenDown)
          return yield* expired('A session opened during a takedown cannot be refreshed.')
        yield* db.transact([
          sql`UPDATE sessions SET generation = ${gen + 1}, refreshed_at = ${now} WHERE id = ${sid} AND generation = ${gen}`,
        ])
        return { tokens: yield* tokensFor(sub, sid, scope, gen + 1, now), admitted }
      }),

      close: (refreshJwt) =>
        Effect.flatMap(claimsOf(refreshJwt, 'a refresh'), ({ sid }) =>
          db.transact([sql`DELETE FROM sessions WHERE id = ${sid}`]),
        ),
    }
  }),
)
