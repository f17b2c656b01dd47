import { Effect } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import { replaceEmail, replacePassword } from '../../actors/relay/credentials.ts'
import { changeHandle } from '../../actors/relay/handles.ts'
import { erase } from '../../actors/relay/standing.ts'
import { invitesOf, inviteUsedBy } from '../../runtime/accounts/invites.ts'
import { Mailer } from '../../runtime/mail/mailer.ts'
import { invalid } from '../../runtime/problem.ts'
import { moderator, operator } from './auth.ts'
import { type Method, method, type OutputOf, type Served } from './method.ts'
import { findAccount } from './visible-repo.ts'

export const namedAccount = (name: string, code?: string): Served<Account> =>
  Effect.flatMap(findAccount(name), (account) =>
    account ? Effect.succeed(account) : invalid(`There is no account ${name}.`, code),
  )

const isoTime = (time: number | null | undefined): string | undefined =>
  time == null ? undefined : new Date(time).toISOString()

const infoOf = (account: Account): Served<OutputOf<'com.atproto.admin.getAccountInfo'>> =>
  Effect.zipWith(invitesOf(account.did), inviteUsedBy(account.id), (invites, invitedBy) => ({
    did: account.did,
    handle: account.handle,
    email: account.email,
    indexedAt: new Date(account.createdAt).toISOString(),
    emailConfirmedAt: isoTime(account.emailConfirmedAt),
    deactivatedAt: isoTime(account.state.context.deactivatedAt),
    invitesDisabled: account.invitesDisabled === 1,
    invitedBy,
    invites,
  }))

export const adminMethods: ReadonlyArray<Method> = [
  method('com.atproto.admin.getAccountInfo', {
    auth: moderator,
    handle: ({ input: { did } }) => Effect.flatMap(namedAccount(did, 'NotFound'), infoOf),
  }),

  method('com.atproto.admin.getAccountInfos', {
    auth: moderator,
    handle: Effect.fnUntraced(function* ({ input: { dids } }) {
      const accounts = yield* Effect.forEach(new Set(dids), findAccount)
      return {
        infos: yield* Effect.forEach(
          accounts.filter((account) => account !== undefined),
          infoOf,
        ),
      }
    }),
  }),

  method('com.atproto.admin.updateAccountEmail', {
    auth: operator,
    handle: ({ input }) =>
      Effect.flatMap(namedAccount(input.account), (account) => replaceEmail(account, input.email)),
  }),

  method('com.atproto.admin.updateAccountHandle', {
    auth: operator,
    handle: ({ input }) =>
      Effect.flatMap(namedAccount(input.did), (account) =>
        Effect.asVoid(changeHandle(account, input.handle, true)),
      ),
  }),

  method('com.atproto.admin.updateAccountPassword', {
    auth: operator,
    handle: ({ input }) =>
      Effect.flatMap(namedAccount(input.did), ({ id }) => replacePassword(id, input.password)),
  }),

  method('com.atproto.admin.deleteAccount', {
    auth: operator,
    // Deleting what is gone already succeeds, so that the call can be repeated.
    handle: ({ input }) =>
      Effect.flatMap(findAccount(input.did), (account) => (account ? erase(account) : Effect.void)),
  }),

  method('com.atproto.admin.sendEmail', {
    auth: moderator,
    handle: Effect.fnUntraced(function* ({
      input: { recipientDid, content, subject = 'A message from your host' },
    }) {
      const { email } = yield* namedAccount(recipientDid)
      const text = content.replace(/<br\s*\/?>|<\/p>/gi, '\n').replace(/<[^<>]*>/g, '')
      yield* (yield* Mailer).send(email, { subject, text, html: content })
      return { sent: true }
    }),
  }),
]
