// What the holder of an account's root key can order. The edge has checked the proof.
import { Clock, Effect } from 'effect'
import { EXIT_GRACE } from '../../machines/account.ts'
import { isRevoked } from '../../machines/device.ts'
import { setEmail, setPassword } from '../../runtime/accounts/account-rows.ts'
import { deviceById, deviceByKey, insertDevice } from '../../runtime/accounts/device-rows.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { hashNewPassword } from '../../runtime/accounts/passwords.ts'
import type { NewDevice } from '../../runtime/api/keys.ts'
import { identityEvent } from '../../runtime/firehose/events.ts'
import { parseEmail } from '../../runtime/input/credentials.ts'
import { parseDidKey } from '../../runtime/keys/did-key.ts'
import { attempt, invalid, Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { transact } from '../../runtime/store/database.ts'
import { type Account, Accounts, inform } from './accounts.ts'
import { Devices } from './devices.ts'
import { Escrow } from './escrow-actor.ts'
import type { Relayed } from './relay-services.ts'
import { expectChange } from './residence.ts'
import { type Application, moveIn } from './sign-up.ts'
import { activate } from './standing.ts'

/** Trusts a device, and gives its id. An account's first phone makes it an account with a wallet. */
export const enrolByRoot = Effect.fnUntraced(function* (
  account: Account,
  device: NewDevice,
): Relayed<string> {
  const { id = randomId(), publicKey, name, role } = device
  if (!parseDidKey(publicKey)) return yield* invalid('The publicKey must be a P-256 or secp256k1 did:key.')
  const [devices, known] = [yield* Devices, yield* deviceByKey(publicKey)]
  const state = known && (yield* devices.get(known.id))?.state
  if (known ? known.account !== account.id || (state && isRevoked(state)) : yield* deviceById(id))
    return yield* invalid("That device was revoked, or is another account's.", 'UntrustedDevice')
  if (role === 'phone') yield* inform(account.id, { type: 'wallet.adopted' })
  if (!known)
    yield* transact(
      insertDevice({ id, account: account.id, name, publicKey }, yield* Clock.currentTimeMillis),
    )
  yield* devices.enrol(known?.id ?? id, role)
  yield* (yield* Escrow).tell(account.id, { type: 'root.proved' })
  return known?.id ?? id
})

export const revokeKey = Effect.fnUntraced(function* ({ id, state }: Account, keyId: string): Relayed<void> {
  const { keys, nextKeys } = state.context
  if (!Object.values({ ...keys }).includes(keyId) && nextKeys?.signingKey !== keyId)
    return yield* new Problem({ status: 404, code: 'NotFound', message: `The account has no key ${keyId}.` })
  yield* (yield* Accounts).send(id, { type: 'keys.revoked' })
})

/** Opens an account for a DID that lives elsewhere. If it has lived here, what is left of that is opened again. */
export const arrive = Effect.fnUntraced(function* (did: string, application: Application): Relayed<void> {
  const accounts = yield* Accounts
  const account = yield* accounts.find(did)
  if (!account) return yield* moveIn(application, did)
  const [{ id }, at] = [account, yield* Clock.currentTimeMillis]
  const email = yield* attempt(() => parseEmail(application.email))
  const credentials = [
    ...setEmail(id, email, at),
    ...setPassword(id, yield* hashNewPassword(application.password), at),
  ]
  const state = yield* accounts.followDid(id)
  if (state.hasTag('arriving')) return yield* transact(...credentials)
  const { keys, statements } = (yield* Keyring).issue(id)
  const event = { type: 'return.started', keys, at } as const
  if (!state.can(event))
    return yield* invalid('The account is here already, or is taken down or being deleted.', 'AlreadyExists')
  yield* accounts.send(id, event, [...credentials, ...statements])
})

/** The wallet has changed the DID. The account follows it, and the network is told to read it again. */
export const heedDid = Effect.fnUntraced(function* ({
  id,
  did,
  handle,
  state: before,
}: Account): Relayed<void> {
  yield* expectChange({ id, did })
  const state = yield* (yield* Accounts).followDid(id)
  // A new signing key has been announced with its commit.
  const announced = state.context.keys?.signingKey !== before.context.keys?.signingKey
  if (!announced && !state.hasTag('bars:moved') && !state.hasTag('arriving'))
    yield* transact(identityEvent(did, handle, yield* Clock.currentTimeMillis))
})

export const reopen = Effect.fnUntraced(function* (account: Account): Relayed<void> {
  yield* inform(account.id, { type: 'exit.cancelled' })
  yield* activate({ ...account, state: yield* (yield* Accounts).followDid(account.id) })
})

/** Gives the time of the erasure. Asking again does not put that off. */
export const requestExit = Effect.fnUntraced(function* ({ id }: Account): Relayed<number> {
  yield* inform(id, { type: 'exit.requested', at: yield* Clock.currentTimeMillis })
  return ((yield* (yield* Accounts).get(id))?.state.context.exitedAt ?? 0) + EXIT_GRACE
})
