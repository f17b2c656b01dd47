import { Clock, Effect } from 'effect'
import { type Applicant, vetApplicant } from '../../runtime/accounts/applicant.ts'
import { type DeviceRow, deviceByKey, insertDevice } from '../../runtime/accounts/device-rows.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { hashPassword } from '../../runtime/accounts/passwords.ts'
import { type DidDocument, documentOf } from '../../runtime/identity/did-document.ts'
import { homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { checkNewPassword } from '../../runtime/input/credentials.ts'
import { parseDidKey } from '../../runtime/keys/did-key.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import type { AccountServices } from './account-actor.ts'
import { Accounts, type NewAccount } from './accounts.ts'
import { Devices } from './devices.ts'

export interface Application extends Applicant {
  readonly password: string
}

type SignUp<A> = Effect.fn.Return<A, Problem, AccountServices | Accounts | Devices>

const vet = Effect.fnUntraced(function* (application: Application, hasWallet: boolean): SignUp<NewAccount> {
  const applicant = yield* vetApplicant(application)
  yield* attempt(() => checkNewPassword(application.password))
  return { ...applicant, id: randomId(), hasWallet, passwordHash: yield* hashPassword(application.password) }
})

/** An account with no wallet, as on any PDS: the relay makes the DID and signs its genesis. */
export const signUp = Effect.fnUntraced(function* (
  application: Application,
  recoveryKey?: string,
): SignUp<DidDocument> {
  if (recoveryKey !== undefined && !parseDidKey(recoveryKey)) {
    return yield* invalid('The recoveryKey must be a P-256 or secp256k1 did:key.')
  }
  const accounts = yield* Accounts
  const account = yield* vet(application, false)
  yield* accounts.reserve(account)
  const { signingKey, rotationKey } = yield* accounts.keys(account.id)
  const rotationKeys = recoveryKey ? [recoveryKey, rotationKey] : [rotationKey]
  const data = homeData({
    rotationKeys,
    signingKey,
    handle: account.handle,
    endpoint: (yield* RelaySettings).url,
  })
  const genesis = yield* signUpdate(data, null, yield* (yield* Keyring).signer(rotationKey))
  return documentOf(yield* accounts.publish(account.id, genesis), data)
})

/** Reserves an account for a wallet. A device key has one account, so asking again gives the same. */
export const registerWallet = Effect.fnUntraced(function* (
  application: Application,
  device: { readonly publicKey: string; readonly name: string },
): SignUp<DeviceRow> {
  const reserve = Effect.gen(function* () {
    const account = yield* vet(application, true)
    const row = { id: randomId(), account: account.id, name: device.name }
    yield* (yield* Accounts).reserve(account, [
      insertDevice(row, device.publicKey, yield* Clock.currentTimeMillis),
    ])
    return row
  })
  // A request that its wallet gave up on may finish meanwhile, and take the handle from this one.
  const orEarlier = (problem: Problem): Effect.Effect<DeviceRow, Problem, AccountServices> =>
    Effect.flatMap(deviceByKey(device.publicKey), (earlier) => (earlier ? Effect.succeed(earlier) : problem))
  const row = (yield* deviceByKey(device.publicKey)) ?? (yield* Effect.catch(reserve, orEarlier))
  yield* (yield* Devices).enrol(row.id, 'phone')
  return row
})
