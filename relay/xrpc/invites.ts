import { Effect } from 'effect'
import {
  createInvites,
  disableInvites,
  grantEarnedInvites,
  invitesOf,
  OPERATOR,
  pageOfInvites,
  setInvitesDisabled,
} from '../../runtime/accounts/invites.ts'
import { invalid } from '../../runtime/problem.ts'
import { moderator, operator, signedIn } from './auth.ts'
import { type Method, method } from './method.ts'

export const inviteMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.createInviteCode', {
    auth: operator,
    handle: ({ input: { useCount, forAccount = OPERATOR } }) =>
      Effect.map(createInvites(forAccount, 1, useCount), ([code = '']) => ({ code })),
  }),

  method('com.atproto.server.createInviteCodes', {
    auth: operator,
    handle: ({ input: { codeCount, useCount, forAccounts = [OPERATOR] } }) =>
      Effect.forEach(forAccounts, (account) =>
        Effect.map(createInvites(account, codeCount, useCount), (codes) => ({ account, codes })),
      ).pipe(Effect.map((codes) => ({ codes }))),
  }),

  method('com.atproto.server.getAccountInviteCodes', {
    auth: signedIn({ needsPassword: true, takenDown: 'refused', oauth: 'never' }),
    handle: Effect.fnUntraced(function* ({ caller, input: { includeUsed, createAvailable } }) {
      if (createAvailable) yield* grantEarnedInvites(caller)
      const codes = yield* invitesOf(caller.did)
      return {
        codes: codes.filter(
          ({ disabled, uses, available }) => !disabled && (includeUsed || uses.length < available),
        ),
      }
    }),
  }),

  method('com.atproto.admin.getInviteCodes', {
    auth: moderator,
    handle: ({ input: { sort = 'recent', limit = 100, cursor } }) => pageOfInvites(sort, limit, cursor),
  }),

  method('com.atproto.admin.disableInviteCodes', {
    auth: moderator,
    handle: ({ input: { codes = [], accounts = [] } }) =>
      accounts.includes(OPERATOR)
        ? invalid("The accounts cannot include the operator: name the operator's codes.")
        : disableInvites(codes, accounts),
  }),

  method('com.atproto.admin.disableAccountInvites', {
    auth: moderator,
    handle: ({ input }) => setInvitesDisabled(input.account, true),
  }),

  method('com.atproto.admin.enableAccountInvites', {
    auth: moderator,
    handle: ({ input }) => setInvitesDisabled(input.account, false),
  }),
]
