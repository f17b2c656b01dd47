import { Effect } from 'effect'
import {
  changeEmail,
  confirmEmail,
  requestEmailChange,
  requestPasswordReset,
  resetPassword,
} from '../../actors/relay/credentials.ts'
import { mailCode } from '../../runtime/accounts/email-codes.ts'
import { rates } from '../http/throttle.ts'
import { anyone, signedIn } from './auth.ts'
import { type Method, method } from './method.ts'

const mayConfirm = signedIn({
  takenDown: 'refused',
  oauth: (permissions) => permissions.assertAccount({ attr: 'email', action: 'manage' }),
})
const mayChange = signedIn({ needsPassword: true, takenDown: 'refused', oauth: 'never' })

export const emailMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.requestEmailConfirmation', {
    auth: mayConfirm,
    charge: ({ caller }) => ({ limits: rates.requestEmailConfirmation, key: caller.did }),
    handle: ({ caller }) => mailCode(caller, 'confirmEmail'),
  }),

  method('com.atproto.server.confirmEmail', {
    auth: mayConfirm,
    handle: ({ caller, input: { email, token } }) => confirmEmail(caller, email, token),
  }),

  method('com.atproto.server.requestEmailUpdate', {
    auth: mayChange,
    charge: ({ caller }) => ({ limits: rates.requestEmailUpdate, key: caller.did }),
    handle: ({ caller }) => Effect.map(requestEmailChange(caller), (tokenRequired) => ({ tokenRequired })),
  }),

  method('com.atproto.server.updateEmail', {
    auth: mayChange,
    handle: ({ caller, input }) => changeEmail(caller, input),
  }),

  method('com.atproto.server.requestPasswordReset', {
    auth: anyone,
    charge: () => ({ limits: rates.requestPasswordReset }),
    handle: ({ input: { email } }) => requestPasswordReset(email),
  }),

  method('com.atproto.server.resetPassword', {
    auth: anyone,
    charge: () => ({ limits: rates.resetPassword }),
    handle: ({ input: { token, password } }) => Effect.asVoid(resetPassword(token, password)),
  }),
]
