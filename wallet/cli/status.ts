import { Effect } from 'effect'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import type { WalletServices } from '../../actors/wallet/wallet-services.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { report, table, tell } from '../../runtime/terminal/output.ts'
import { describeStorage } from '../../runtime/terminal/sizes.ts'
import { existingWallet, homeOf, type WalletOptions } from './home.ts'

const phases = {
  mobileOnly: 'on the relay',
  enrolled: 'on your desktop',
  offline: 'on your desktop, which is offline: you cannot post',
}

const signers = { relay: 'the relay', desktop: 'your desktop', revoked: 'nobody: the key was revoked' }

export const showStatus = (options: WalletOptions): Effect.Effect<void, Problem, WalletServices> =>
  Effect.gen(function* () {
    const identity = yield* heldIdentity
    const { did, rootKey, directory } = identity
    const account = yield* Effect.mapError(
      callAsDevice(identity, (client) => client.account.status()),
      ({ code, message }) => invalid(`${message}\nThis wallet still holds the root key of ${did}.`, code),
    )
    if (account.did !== did) return yield* invalid(`The relay answered for ${account.did}, not for ${did}.`)
    if (!identity.finished)
      yield* tell('Your shares may not all be in place. Run "holdfast wallet create" again to finish.')
    const text = table([
      ['Handle', account.handle],
      ['DID', did],
      ['Account', account.status],
      ['Relay', account.relay],
      ['Directory', directory],
      ['Root key', rootKey],
      ['Repo', phases[account.phase]],
      ['Storage', describeStorage(account.storage)],
      ['Signed by', signers[account.signer]],
      ['Share 2', account.escrow === rootKey ? 'in escrow at the relay' : 'not in escrow'],
      ...account.devices.map(({ name, role, state }) => ['Device', `${name} (${role}, ${state})`] as const),
    ])
    yield* report(options.json, { ...account, rootKey, directory }, text)
  })

export const status = (options: WalletOptions): Effect.Effect<void, Problem> =>
  Effect.provide(showStatus(options), existingWallet(homeOf(options)))
