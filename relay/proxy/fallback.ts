import { Effect } from 'effect'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { invalid } from '../../runtime/problem.ts'
import { signedIn } from '../xrpc/auth.ts'
import { locate, permitCall, serviceFor } from './destination.ts'
import { isProtected, lacksPrivilege } from './restricted-methods.ts'
import { forward } from './upstream.ts'

const authenticate = signedIn({ oauth: 'anyScope' })

/** Any method that the relay does not serve. It needs no lexicon, so it works for apps that we never heard of. */
export const proxyMethod = Effect.fnUntraced(function* (lxm: string, request: Request): Relayed<Response> {
  // The name goes into a path and a token, and must mean the same in both.
  if (!/^[a-z\d]+([.-][a-z\d]+)*$/i.test(lxm))
    return yield* invalid("The path is not /xrpc/ and a method's name.")
  if (!['GET', 'HEAD', 'POST'].includes(request.method))
    return yield* invalid(`A method takes GET or POST, not ${request.method}.`)
  // Bluesky's app recognises these two refusals by their first three words.
  if (isProtected(lxm)) return yield* invalid(`Bad token method: ${lxm} is never passed on.`, 'InvalidToken')
  const service = yield* serviceFor(request, lxm)
  const caller = yield* authenticate(request)
  yield* permitCall(caller, service, lxm)
  if (lacksPrivilege(caller, lxm))
    return yield* invalid(`Bad token method: ${lxm} needs a privileged app password.`, 'InvalidToken')
  return yield* forward({ request, to: yield* locate(service), lxm, as: caller })
})
