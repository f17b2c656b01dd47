import { Effect } from 'effect'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { type Device, Devices } from '../../actors/relay/devices.ts'
import { RequestKey } from '../../runtime/api/device-signature.ts'
import { forbidden, Problem } from '../../runtime/problem.ts'

type Known<A> = Effect.Effect<A, Problem, RequestKey | Devices | Accounts>

/** The device that signed the request. */
export const callingDevice: Known<Device> = Effect.gen(function* () {
  return yield* (yield* Devices).authenticate(yield* RequestKey)
})

/** A desktop's key is unwrapped on a machine that is always on, so it may not act for the owner. */
export const callingWallet: Known<Device> = Effect.flatMap(callingDevice, (device) =>
  device.state.context.role === 'phone'
    ? Effect.succeed(device)
    : forbidden('This is for a wallet, not a desktop.'),
)

export const accountOf = ({ account: id }: Device): Effect.Effect<Account, Problem, Accounts> =>
  Effect.flatMap(
    Accounts.use((accounts) => accounts.get(id)),
    (account) =>
      account
        ? Effect.succeed(account)
        : new Problem({ status: 409, code: 'DidMissing', message: 'This account has no DID yet.' }),
  )

/** The account whose wallet signed the request. */
export const caller: Known<Account> = Effect.flatMap(callingWallet, accountOf)
