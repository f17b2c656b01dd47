import { Effect } from 'effect'
import type { NewDevice } from '../../runtime/api/keys.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import type { Problem } from '../../runtime/problem.ts'
import { promptStatus, relayStatus } from './account-status.ts'
import type { Identity } from './identity.ts'
import { callAsRoot } from './root-proof.ts'
import { deviceSigner, replaceDeviceKey } from './wallet-keys.ts'
import { type InWallet, SignUpSecrets, type WalletServices } from './wallet-services.ts'

export const enrolDevice = (
  identity: Identity,
  payload: NewDevice,
): Effect.Effect<string, Problem, WalletServices> =>
  Effect.map(
    callAsRoot(identity, acts.enrol(payload.publicKey, payload.role), (client, proved) =>
      client.sovereign.enrol({ ...proved, payload }),
    ),
    ({ deviceId }) => deviceId,
  )

export const enrolSelf = Effect.fnUntraced(function* (identity: Identity): InWallet<string, SignUpSecrets> {
  const [publicKey, { deviceName: name }] = [(yield* deviceSigner).getPublicKey(), yield* SignUpSecrets]
  return yield* enrolDevice(identity, { publicKey, name, role: 'phone' })
})

/** A revoked key stays out, so a wallet that still holds the root comes back with another. */
export const enrolAnew = Effect.fnUntraced(function* (identity: Identity): InWallet<void, SignUpSecrets> {
  const { deviceName: name } = yield* SignUpSecrets
  yield* replaceDeviceKey((publicKey) => enrolDevice(identity, { publicKey, name, role: 'phone' }))
})

export const revokeDevice = (identity: Identity, id: string): Effect.Effect<void, Problem, WalletServices> =>
  callAsRoot(
    identity,
    acts.revoke(id),
    (client, { headers }) => client.root.removeDevice({ params: { id }, headers }),
    // The status has the receipt, which a restored relay will need.
  ).pipe(Effect.tap(() => Effect.ignore(promptStatus(identity))))

export const revokeOtherWallets = Effect.fnUntraced(function* (identity: Identity): InWallet<void> {
  const own = (yield* deviceSigner).getPublicKey()
  const { devices = [] } = identity.kind === 'holdfast' ? yield* relayStatus(identity) : {}
  for (const { id, role, state, publicKey } of devices)
    if (role === 'phone' && state !== 'revoked' && publicKey !== own) yield* revokeDevice(identity, id)
})
