import { Effect } from 'effect'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { signedIn } from '../xrpc/auth.ts'
import { type Method, method } from '../xrpc/method.ts'
import { locate, permitCall } from './destination.ts'
import { forwardInput } from './upstream.ts'

/** These name their service in the body, and `atproto-proxy` has no say. */
export const pushMethods: ReadonlyArray<Method> = (
  ['app.bsky.notification.registerPush', 'app.bsky.notification.unregisterPush'] as const
).map((lxm) =>
  method(lxm, {
    auth: signedIn({ oauth: 'anyScope' }),
    handle: Effect.fnUntraced(function* ({ request, caller, input }) {
      const { appView } = yield* RelaySettings
      const did = input.serviceDid
      const service = { did, name: 'bsky_notif', url: did === appView?.did ? appView.url : undefined }
      yield* permitCall(caller, service, lxm)
      const to = yield* locate(service, 'BskyNotificationService')
      return yield* forwardInput({ request, to, lxm, as: caller }, input)
    }),
  }),
)
