import { Effect } from 'effect'
import { appPasswordsOf, createAppPassword, revokeAppPassword } from '../../runtime/accounts/app-passwords.ts'
import { signedIn } from './auth.ts'
import { type Method, method } from './method.ts'

export const appPasswordMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.createAppPassword', {
    auth: signedIn({ needsPassword: true, takenDown: 'refused', oauth: 'never' }),
    handle: ({ caller, input: { name, privileged = false } }) =>
      createAppPassword(caller.id, name, privileged),
  }),

  method('com.atproto.server.listAppPasswords', {
    auth: signedIn({ oauth: 'never' }),
    handle: ({ caller }) => Effect.map(appPasswordsOf(caller.id), (passwords) => ({ passwords })),
  }),

  method('com.atproto.server.revokeAppPassword', {
    auth: signedIn({ oauth: 'never' }),
    handle: ({ caller, input: { name } }) => revokeAppPassword(caller.id, name),
  }),
]
