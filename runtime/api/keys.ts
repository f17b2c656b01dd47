// What the root key can order, and how a device that has lost it asks for share 2.
import { Schema } from 'effect'
import { HttpApiEndpoint, HttpApiGroup } from 'effect/http-api'
import { DeviceSignature } from './device-signature.ts'
import { DeviceName, params } from './devices.ts'

export const RelayKeys = Schema.Struct({ signingKey: Schema.String, rotationKey: Schema.String })

export const Share = Schema.Struct({ shareSet: Schema.String, share: Schema.Uint8ArrayFromBase64Url })

export const ReleaseNotice = Schema.Struct({ deviceName: Schema.String, releasesAt: Schema.String })
export type ReleaseNotice = typeof ReleaseNotice.Type

export const describeRelease = ({ deviceName, releasesAt }: ReleaseNotice): string =>
  `A device called "${deviceName}" has asked for share 2, which it gets at ${releasesAt}. If that is not yours, run "holdfast wallet cancel-release".`

const Release = Schema.Struct({
  stage: Schema.Literals(['sealed', 'awaitingCode', 'holding', 'released']),
  releasesAt: Schema.NullOr(Schema.String),
  shares: Schema.Array(Share),
})
export type Release = typeof Release.Type

const did = Schema.String.check(Schema.isPattern(/^did:plc:[a-z2-7]{24}$/))

/** Signed by a device key that the relay need not know. It ties the steps to one device. */
export const release = HttpApiGroup.make('release')
  .add(
    HttpApiEndpoint.post('request', '/keys/shares/release', {
      payload: Schema.Struct({ identifier: Schema.String, password: Schema.String, deviceName: DeviceName }),
      success: Schema.Struct({ did }),
    }),
    HttpApiEndpoint.post('collect', '/keys/shares/collect', {
      payload: Schema.Struct({ did, code: Schema.optional(Schema.String) }),
      success: Release,
    }),
    HttpApiEndpoint.get('notice', '/keys/shares/release', {
      success: Schema.Struct({ release: Schema.NullOr(ReleaseNotice) }),
    }),
  )
  .middleware(DeviceSignature)

const headers = { authorization: Schema.optional(Schema.String) }
const ofAccount = { headers, query: { did } }

const NewDevice = Schema.Struct({
  /** A desktop keeps its id from relay to relay. */
  id: Schema.optional(params.id),
  publicKey: Schema.String,
  name: DeviceName,
  role: Schema.Literals(['phone', 'desktop']),
})
export type NewDevice = typeof NewDevice.Type

/** Each takes the root key's proof and no other credential. `:id` of an account is its id or its DID. */
export const sovereign = HttpApiGroup.make('sovereign').add(
  HttpApiEndpoint.post('enrol', '/devices', {
    ...ofAccount,
    payload: NewDevice,
    success: Schema.Struct({ deviceId: Schema.String }),
  }),
  HttpApiEndpoint.post('replaceDesktop', '/devices/:id/replace', { headers, params }),
  HttpApiEndpoint.put('escrowShare', '/keys/shares', { ...ofAccount, payload: Share }),
  HttpApiEndpoint.delete('cancelRelease', '/keys/shares/release', ofAccount),
  HttpApiEndpoint.post('nextKeys', '/relay/keys/next', { ...ofAccount, success: RelayKeys }),
  HttpApiEndpoint.delete('revokeKey', '/relay/keys/:keyId', {
    ...ofAccount,
    params: { keyId: Schema.String },
  }),
  HttpApiEndpoint.post('arrive', '/accounts/arrive', {
    ...ofAccount,
    payload: Schema.Struct({
      handle: Schema.String,
      email: Schema.String,
      password: Schema.String,
      inviteCode: Schema.optional(Schema.String),
    }),
  }),
  HttpApiEndpoint.post('departureToken', '/accounts/:id/token', {
    headers,
    params: { id: Schema.String },
    payload: Schema.Struct({ audience: Schema.String }),
    success: Schema.Struct({ token: Schema.String }),
  }),
  HttpApiEndpoint.post('deactivate', '/accounts/:id/deactivate', { headers, params: { id: Schema.String } }),
  /** Also takes back a deletion, during its grace. */
  HttpApiEndpoint.post('activate', '/accounts/:id/activate', { headers, params: { id: Schema.String } }),
  HttpApiEndpoint.delete('exit', '/accounts/:id', {
    headers,
    params: { id: Schema.String },
    success: Schema.Struct({ erasesAt: Schema.String }),
  }),
)
