import { Clock, Effect } from 'effect'
import { noteDeparture } from '../../actors/relay/migration.ts'
import { serviceTokenOf } from '../../actors/relay/service-tokens.ts'
import { HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { scopes } from '../../runtime/accounts/sessions.ts'
import { invalid } from '../../runtime/problem.ts'
import { permit, signedIn } from '../xrpc/auth.ts'
import { type Method, method } from '../xrpc/method.ts'
import { isProtected, lacksPrivilege } from './restricted-methods.ts'

/** The protocol's two kinds of DID, with or without a service. A did:web has no path, and a port only on localhost. */
const AUDIENCE = /^did:(plc:[a-z2-7]{24}|web:([\w-][\w.-]*|localhost%3A\d{1,5}))(#[\w.~!$&'()*+,;=:@/?%-]+)?$/

const MOVE_IN = 'com.atproto.server.createAccount'

function faultOfExpiry(life: number, lxm: string | undefined): string | undefined {
  if (life < 0) return 'The exp has passed. It is in seconds since 1970.'
  if (life > HOUR) return 'The exp may be at most an hour away. It is in seconds since 1970.'
  return !lxm && life > MINUTE ? 'Without an lxm, the exp may be at most a minute away.' : undefined
}

export const getServiceAuth: Method = method('com.atproto.server.getServiceAuth', {
  auth: signedIn({ takenDown: 'welcome', oauth: 'anyScope' }),
  handle: Effect.fnUntraced(function* ({ caller, input: { aud, lxm, exp } }) {
    yield* permit(caller, (permissions) => permissions.assertRpc({ aud, lxm: lxm ?? '*' }))
    if (!AUDIENCE.test(aud))
      return yield* invalid('The aud must be a did:plc or a did:web, with or without a #service.')
    if (caller.grant.scope === scopes.takenDown && lxm !== MOVE_IN) {
      return yield* invalid(
        'Bad token scope: an account that is taken down gets a token only to move away.',
        'InvalidToken',
      )
    }
    if (lxm && lacksPrivilege(caller, lxm))
      return yield* invalid(`A token for ${lxm} needs a privileged app password.`)
    const fault = exp ? faultOfExpiry(exp * SECOND - (yield* Clock.currentTimeMillis), lxm) : undefined
    if (fault) return yield* invalid(fault, 'BadExpiration')
    if (lxm && isProtected(lxm))
      return yield* invalid(`No token is given for ${lxm}. Call it here, directly.`)
    const token = yield* serviceTokenOf(caller, { aud, lxm, exp: exp || undefined })
    // An owner who holds a rotation key asks nothing more of this relay before the DID changes.
    if (lxm === MOVE_IN) yield* noteDeparture(caller)
    return { token }
  }),
})
