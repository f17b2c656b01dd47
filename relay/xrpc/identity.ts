import { Effect } from 'effect'
import { changeHandle } from '../../actors/relay/handles.ts'
import { recommendedData, signPlcChange, submitPlcChange } from '../../actors/relay/migration.ts'
import { mailCode } from '../../runtime/accounts/email-codes.ts'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { rates } from '../http/throttle.ts'
import { didElsewhere } from '../proxy/elsewhere.ts'
import { anyone, type Policy, signedIn } from './auth.ts'
import { type Method, method } from './method.ts'
import { activeAccount } from './visible-repo.ts'

const wholeIdentity: Policy['oauth'] = (permissions) => permissions.assertIdentity({ attr: '*' })
const mayLeave = signedIn({ needsPassword: true, takenDown: 'welcome', oauth: wholeIdentity })

export const identityMethods: ReadonlyArray<Method> = [
  method('com.atproto.identity.resolveHandle', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ request, input }) {
      const handle = input.handle.toLowerCase()
      const own = ownDomainOf(handle, yield* RelaySettings)
      const did =
        (yield* activeAccount(handle))?.did ?? (own ? undefined : yield* didElsewhere(request, handle))
      return did
        ? { did }
        : yield* invalid(`Unable to resolve handle ${handle}.`, own ? 'HandleNotFound' : undefined)
    }),
  }),

  method('com.atproto.identity.updateHandle', {
    auth: signedIn({
      takenDown: 'refused',
      oauth: (permissions) => permissions.assertIdentity({ attr: 'handle' }),
    }),
    charge: ({ caller }) => ({ limits: rates.updateHandle, key: caller.did }),
    handle: ({ caller, input: { handle } }) => Effect.asVoid(changeHandle(caller, handle)),
  }),

  method('com.atproto.identity.getRecommendedDidCredentials', {
    auth: signedIn({ oauth: 'anyScope' }),
    handle: ({ caller }) =>
      Effect.map(recommendedData(caller), (data) => ({
        ...data,
        rotationKeys: [...data.rotationKeys],
        alsoKnownAs: [...data.alsoKnownAs],
      })),
  }),

  method('com.atproto.identity.requestPlcOperationSignature', {
    auth: mayLeave,
    charge: ({ caller }) => ({ limits: rates.requestPlcSignature, key: caller.did }),
    handle: ({ caller }) => mailCode(caller, 'signPlcOperation'),
  }),

  method('com.atproto.identity.signPlcOperation', {
    auth: mayLeave,
    handle: ({ caller, input }) =>
      Effect.map(signPlcChange(caller, input.token, input), (operation) => ({ operation })),
  }),

  method('com.atproto.identity.submitPlcOperation', {
    auth: signedIn({ oauth: wholeIdentity }),
    handle: ({ caller, input: { operation } }) => submitPlcChange(caller, operation),
  }),
]
