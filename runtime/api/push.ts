import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup } from 'effect/http-api'
import { DeviceSignature } from './device-signature.ts'

const key = Schema.String.check(Schema.isPattern(/^[\w-]{16,128}$/))

/** A browser's subscription. The wallet makes the VAPID key, so that a desktop can send with it as well as a relay. */
export const PushTarget = Schema.Struct({
  endpoint: Schema.String.check(Schema.isMaxLength(2000)),
  keys: Schema.Struct({ p256dh: key, auth: key }),
  vapid: Schema.Struct({ publicKey: key, privateKey: key }),
})
export type PushTarget = typeof PushTarget.Type

export const alertKinds = [
  'desktopOffline',
  'storageNearlyFull',
  'escrowRequested',
  'identityChanged',
] as const

/** All that a push holds. The wallet has the words, so no sender can put its own on the user's screen. */
export interface PushAlert {
  readonly kind: (typeof alertKinds)[number]
}

export const push = HttpApiGroup.make('push')
  .add(
    HttpApiEndpoint.put('subscribe', '/account/push', { payload: PushTarget }),
    HttpApiEndpoint.delete('unsubscribe', '/account/push'),
    HttpApiEndpoint.get('targets', '/account/push', {
      success: Schema.Struct({ targets: Schema.Array(PushTarget) }),
    }),
  )
  .middleware(DeviceSignature)
