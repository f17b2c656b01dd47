import { Effect } from 'effect'
import type { Owner, RepoHostState } from '../../machines/repo-host.ts'
import { deriveBytes, derivedSigner } from '../../runtime/keys/derived-signer.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { exchangeKeyOf } from '../../runtime/pairing/channel.ts'
import { type PairingCode, TOKEN_BYTES } from '../../runtime/pairing/code.ts'
import { DesktopSettings, type Gateway, Gateways } from './desktop-services.ts'

/** Each pairing has a key of its own, since a key that was revoked never counts again. */
export const deviceSignerOf = (secret: Uint8Array, deviceId: string): Signer =>
  derivedSigner(secret, `holdfast/desktop-key/v1/${deviceId}`)

export const deviceSignerFor = (deviceId: string): Effect.Effect<Signer, never, DesktopSettings> =>
  DesktopSettings.useSync(({ secret }) => deviceSignerOf(secret, deviceId))

export const offerFor = (
  deviceId: string,
): Effect.Effect<{ code: PairingCode; secretKey: Uint8Array }, never, DesktopSettings> =>
  DesktopSettings.useSync(({ secret, relay }) => {
    const secretKey = deriveBytes(secret, `holdfast/pairing-key/v1/${deviceId}`, 32)
    const token = deriveBytes(secret, `holdfast/pairing-token/v1/${deviceId}`, TOKEN_BYTES)
    return { secretKey, code: { relay, deviceId, key: exchangeKeyOf(secretKey), token } }
  })

/** For the states that come after a pairing. */
export function ownerOf({ context: { owner } }: RepoHostState): Owner {
  if (!owner) throw new Error('The desktop has no owner in this state')
  return owner
}

export const gatewayOf = (
  state: RepoHostState,
): Effect.Effect<Gateway, never, DesktopSettings | Gateways> => {
  const id = state.context.deviceId
  return Effect.flatMap(deviceSignerFor(id), (signer) =>
    Gateways.useSync((gateways) => gateways.to(ownerOf(state), { id, signer })),
  )
}
