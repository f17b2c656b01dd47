import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from 'effect/http-api'
import { Progress } from '../tunnel/messages.ts'
import { DeviceSignature } from './device-signature.ts'

export const params = { id: Schema.String.check(Schema.isPattern(/^[a-z2-7]{24}$/)) }
export const opaque = Schema.String.check(Schema.isPattern(/^[\w-]{1,4096}$/))
export const DeviceName = Schema.String.check(Schema.isPattern(/^\P{Cc}{1,64}$/u))
export const Phase = Schema.Literals(['mobileOnly', 'enrolled', 'offline'])

export const Device = Schema.Struct({
  id: Schema.String,
  name: Schema.String,
  publicKey: Schema.String,
  role: Schema.Literals(['phone', 'desktop']),
  state: Schema.Literals(['pairing', 'online', 'offline', 'revoked']),
  lastSeenAt: Schema.NullOr(Schema.String),
  /** What it does for the repo. */
  duty: Schema.Literals(['none', 'promoting', 'host']),
  tunnel: Schema.NullOr(Schema.Literals(['iroh', 'websocket'])),
  /** `alarmed`: it waits for its owner. `ahead`: the relay is catching up from it. */
  trouble: Schema.NullOr(Schema.Literals(['alarmed', 'ahead'])),
  progress: Schema.NullOr(Progress),
  /** Once it is revoked, the relay's receipt for that, which outlasts a restore in the wallet. */
  revocation: Schema.optional(Schema.String),
})
export type Device = typeof Device.Type

const DeviceStatus = Schema.Struct({ ...Device.fields, phase: Phase })

export const PairingStage = Schema.Literals([
  'offered',
  'claimed',
  'keysExchanged',
  'confirmed',
  'expired',
  'refused',
])

/** What the broker holds. It can open none of the three messages. */
export const PairingView = Schema.Struct({
  channelId: Schema.String,
  stage: PairingStage,
  ephemeralKey: Schema.optional(Schema.String),
  claim: Schema.optional(Schema.String),
  reply: Schema.optional(Schema.String),
  consent: Schema.optional(Schema.String),
  setback: Schema.NullOr(Schema.Struct({ code: Schema.String, message: Schema.String })),
})
export type PairingView = typeof PairingView.Type

export const pairing = HttpApiGroup.make('pairing')
  .add(
    HttpApiEndpoint.post('offer', '/pairings/:id', {
      params,
      payload: Schema.Struct({ ticketHash: opaque }),
      success: PairingView,
    }),
    HttpApiEndpoint.post('claim', '/devices/:id/pair', {
      params,
      payload: Schema.Struct({ token: opaque, ephemeralKey: opaque, claim: opaque }),
      success: PairingView,
    }),
    HttpApiEndpoint.get('watch', '/pairings/:id', {
      params,
      query: { past: Schema.optional(PairingStage) },
      success: PairingView,
    }),
    HttpApiEndpoint.post('reply', '/pairings/:id/reply', {
      params,
      payload: Schema.Struct({ reply: opaque }),
      success: PairingView,
    }),
    HttpApiEndpoint.post('confirm', '/pairings/:id/confirm', {
      params,
      payload: Schema.Struct({
        consent: opaque,
        deviceKey: Schema.String,
        name: DeviceName,
        rootProof: Schema.String,
      }),
      success: PairingView,
    }),
    HttpApiEndpoint.post('refuse', '/pairings/:id/refuse', {
      params,
      payload: Schema.Struct({ reason: Schema.Literals(['declined', 'tampered']) }),
      success: PairingView,
    }),
  )
  .middleware(DeviceSignature)

const Reads = Schema.Struct({
  from: Schema.Literals(['relay', 'desktop']),
  ttlSeconds: Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 86_400 })),
})

const Mode = Schema.Struct({
  mode: Schema.Literals(['hosted-pds', 'proxy']),
  phase: Phase,
  desktop: Schema.NullOr(Device),
  reads: Reads,
})

export const devices = HttpApiGroup.make('devices')
  .add(
    HttpApiEndpoint.get('status', '/devices/:id/status', { params, success: DeviceStatus }),
    /** From a wallet it starts a promotion. From the desktop itself it says that the copy is ready. */
    HttpApiEndpoint.post('promote', '/devices/:id/promote', { params, success: DeviceStatus }),
    HttpApiEndpoint.get('mode', '/relay/mode', { success: Mode }),
    HttpApiEndpoint.put('setMode', '/relay/mode', {
      payload: Schema.Struct({ reads: Reads }),
      success: Mode,
    }),
    HttpApiEndpoint.post('inviteIroh', '/relay/iroh', {
      success: Schema.Struct({ id: Schema.String, port: Schema.Int }),
    }),
    HttpApiEndpoint.post('signCommit', '/relay/commits/sign', {
      payload: Schema.Struct({ commit: Schema.Uint8ArrayFromBase64Url }),
      success: Schema.Struct({ signature: Schema.Uint8ArrayFromBase64Url }),
    }),
  )
  .middleware(DeviceSignature)

/** For these the root key is enough, so that a stolen phone cannot stand in its owner's way. */
export const root = HttpApiGroup.make('root').add(
  HttpApiEndpoint.post('challenge', '/challenges', {
    success: Schema.Struct({ challenge: Schema.String.check(Schema.isPattern(/^[\w-]{1,200}$/)) }),
  }),
  HttpApiEndpoint.delete('removeDevice', '/devices/:id', {
    params,
    headers: { authorization: Schema.optional(Schema.String) },
  }),
  HttpApiEndpoint.post('repeatRevocation', '/devices/:id/revocation', {
    params,
    payload: Schema.Struct({ revocation: opaque }),
  }),
)

const car = HttpApiSchema.StreamUint8Array({ contentType: 'application/vnd.ipld.car' })
const blob = { cid: Schema.String.check(Schema.isPattern(/^\w{1,128}$/)) }

/** Paths whose bodies are streamed. Their signatures leave the body out, since it proves itself by its CIDs. */
export const isUpload = (method: string, path: string): boolean =>
  method === 'POST' && path.startsWith('/v1/import/')

/** Bulk data has connections of its own, so that it never holds up a write in the tunnel. */
export const transfer = HttpApiGroup.make('transfer')
  .add(
    HttpApiEndpoint.get('snapshot', '/relay/repo/snapshot', { success: car }),
    HttpApiEndpoint.get('exportRepo', '/export/repo', {
      query: {
        since: Schema.optional(Schema.String),
        after: Schema.optional(Schema.Uint8ArrayFromBase64Url),
      },
      success: car,
    }),
    HttpApiEndpoint.get('exportBlob', '/export/blobs/:cid', {
      params: blob,
      success: HttpApiSchema.StreamUint8Array(),
    }),
    /** As `app.bsky.actor.getPreferences` gives them. */
    HttpApiEndpoint.get('exportPreferences', '/export/preferences', {
      success: Schema.Struct({ preferences: Schema.Array(Schema.Json) }),
    }),
    HttpApiEndpoint.post('importRepo', '/import/repo'),
    HttpApiEndpoint.get('wantedBlobs', '/import/blobs', {
      query: { cursor: Schema.optional(Schema.String) },
      success: Schema.Struct({ cids: Schema.Array(Schema.String) }),
    }),
    HttpApiEndpoint.post('importBlob', '/import/blobs/:cid', { params: blob }),
  )
  .middleware(DeviceSignature)
