import { Clock, Effect } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import { appPasswordsOf, revokeAppPassword } from '../../runtime/accounts/app-passwords.ts'
import { revokeSession, sessionsOf } from '../../runtime/accounts/sessions.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { grantsOf, revokeGrant } from '../../runtime/oauth/grants.ts'
import { browsersOf, revokeSignIn } from '../../runtime/oauth/sign-ins.ts'
import { callingWallet } from './caller.ts'

const owner = Effect.map(callingWallet, ({ account }) => account)

const isoTime = (time: number | Date): string => new Date(time).toISOString()

export const accessHandlers = HttpApiBuilder.group(ProvisioningApi, 'access', (handlers) =>
  handlers.handleAll({
    list: Effect.fnUntraced(function* () {
      const [account, now] = [yield* owner, yield* Clock.currentTimeMillis]
      return {
        apps: (yield* grantsOf(account, now)).map(({ id, data }) => ({
          id,
          clientId: data.clientId,
          scope: data.scope ?? '',
          createdAt: isoTime(data.createdAt),
          refreshedAt: isoTime(data.updatedAt),
        })),
        sessions: (yield* sessionsOf(account, now)).map((session) => ({
          ...session,
          createdAt: isoTime(session.createdAt),
          refreshedAt: isoTime(session.refreshedAt),
        })),
        appPasswords: yield* appPasswordsOf(account),
        browsers: (yield* browsersOf(account)).map(({ seenAt, ...browser }) => ({
          ...browser,
          lastSeenAt: isoTime(seenAt),
        })),
      }
    }),
    revokeApp: ({ payload }) => Effect.flatMap(owner, (account) => revokeGrant(account, payload.id)),
    revokeSession: ({ payload }) => Effect.flatMap(owner, (account) => revokeSession(account, payload.id)),
    revokeAppPassword: ({ payload }) =>
      Effect.flatMap(owner, (account) => revokeAppPassword(account, payload.name)),
    revokeBrowser: ({ payload }) => Effect.flatMap(owner, (account) => revokeSignIn(account, payload.id)),
  }),
)
