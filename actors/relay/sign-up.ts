import { Clock, Effect } from 'effect'
import { networkStatus } from '../../machines/account.ts'
import { setPassword } from '../../runtime/accounts/account-rows.ts'
import { type Applicant, vetApplicant } from '../../runtime/accounts/applicant.ts'
import { type DeviceRow, deviceByKey, insertDevice } from '../../runtime/accounts/device-rows.ts'
import { inviteRefused, sponsorOf, useInvite } from '../../runtime/accounts/invites.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { hashNewPassword } from '../../runtime/accounts/passwords.ts'
import { type DidDocument, documentOf } from '../../runtime/identity/did-document.ts'
import { homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { parseDidKey } from '../../runtime/keys/did-key.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { type Statement, transact } from '../../runtime/store/database.ts'
import { Accounts } from './accounts.ts'
import { Devices } from './devices.ts'
import type { Relayed, RelayServices } from './relay-services.ts'

export interface Candidate extends Applicant {
  readonly inviteCode?: string
}

export interface Application extends Candidate {
  readonly password: string
}

/** Whether the relay would take a candidate. The invite comes first: without one, nobody learns who is here. */
export const vetCandidate = Effect.fnUntraced(function* (
  candidate: Candidate,
  did: string | null = null,
): Relayed<Applicant> {
  if ((yield* RelaySettings).inviteRequired && !candidate.inviteCode)
    return yield* invalid('This relay needs an invite code.', 'InvalidInviteCode')
  // Even where none is needed, a code counts: it tells the operator who brought whom.
  if (candidate.inviteCode) {
    const sponsor = yield* sponsorOf(candidate.inviteCode)
    const account = sponsor ? yield* (yield* Accounts).find(sponsor) : undefined
    if (!sponsor || (account && networkStatus(account.state) === 'takendown')) return yield* inviteRefused()
  }
  return yield* vetApplicant(candidate, did)
})

const reserve = Effect.fnUntraced(function* (
  application: Application,
  { did = null, wallet }: { did?: string | null; wallet?: (id: string, now: number) => Statement },
): Relayed<Applicant & { id: string }> {
  const applicant = yield* vetCandidate(application, did)
  const passwordHash = yield* hashNewPassword(application.password)
  const [id, now] = [randomId(), yield* Clock.currentTimeMillis]
  const invite = application.inviteCode ? [useInvite(application.inviteCode, id, now)] : []
  const account = { ...applicant, id, did, passwordHash, hasWallet: wallet !== undefined }
  yield* (yield* Accounts).reserve(account, wallet ? [...invite, wallet(id, now)] : invite)
  return { ...applicant, id }
})

/** An account with no wallet, as on any PDS: the relay makes the DID and signs its genesis. */
export const signUp = Effect.fnUntraced(function* (
  application: Application,
  recoveryKey?: string,
): Relayed<DidDocument> {
  if (recoveryKey !== undefined && !parseDidKey(recoveryKey)) {
    return yield* invalid('The recoveryKey must be a P-256 or secp256k1 did:key.')
  }
  const accounts = yield* Accounts
  const { id, handle } = yield* reserve(application, {})
  const { signingKey, rotationKey } = yield* accounts.keys(id)
  const rotationKeys = recoveryKey ? [recoveryKey, rotationKey] : [rotationKey]
  const data = homeData({ rotationKeys, signingKey, handle, endpoint: (yield* RelaySettings).url })
  const genesis = yield* signUpdate(data, null, yield* (yield* Keyring).signer(rotationKey))
  return documentOf(yield* accounts.publish(id, genesis), data)
})

/** An account for a DID that lives elsewhere, and whose owner has proved it. It is inactive until the DID moves. */
export const moveIn = Effect.fnUntraced(function* (application: Application, did: string): Relayed<void> {
  const accounts = yield* Accounts
  const { id } = yield* reserve(application, { did })
  yield* accounts.keys(id)
  yield* accounts.send(id, { type: 'did.claimed', did, at: yield* Clock.currentTimeMillis })
})

/** Reserves an account for a wallet. A device key has one account, so asking again gives the same. */
export const registerWallet = Effect.fnUntraced(function* (
  application: Application,
  { publicKey, name }: { readonly publicKey: string; readonly name: string },
): Relayed<DeviceRow> {
  const deviceId = randomId()
  const first = Effect.map(
    reserve(application, {
      wallet: (account, now) => insertDevice({ id: deviceId, account, name, publicKey }, now),
    }),
    ({ id }): DeviceRow => ({ id: deviceId, account: id, name, publicKey }),
  )
  // A request that its wallet gave up on may finish meanwhile, and take the handle from this one.
  const orEarlier = (problem: Problem): Effect.Effect<DeviceRow, Problem, RelayServices> =>
    Effect.flatMap(deviceByKey(publicKey), (earlier) => (earlier ? Effect.succeed(earlier) : problem))
  const row = (yield* deviceByKey(publicKey)) ?? (yield* Effect.catch(first, orEarlier))
  yield* (yield* Devices).enrol(row.id, 'phone')
  // A wallet that lost the answer asks its user for a password anew. Once there is a DID, a device key cannot set it.
  if (row.id !== deviceId && !(yield* (yield* Accounts).get(row.account))) {
    yield* transact(...setPassword(row.account, yield* hashNewPassword(application.password), null))
  }
  return row
})
