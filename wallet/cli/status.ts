import { Clock, Effect } from 'effect'
import { type Outline, outlineOf, promptStatus, relayStatus } from '../../actors/wallet/account-status.ts'
import { heldIdentity, type Identity } from '../../actors/wallet/identity.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import type { InWallet, WalletServices } from '../../actors/wallet/wallet-services.ts'
import { describeRelease } from '../../runtime/api/keys.ts'
import type { AccountStatus } from '../../runtime/api/provisioning.ts'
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

const show = Effect.fnUntraced(function* (
  { json }: WalletOptions,
  identity: Identity,
  account: Outline & Partial<AccountStatus>,
  more: object,
): InWallet<void> {
  const { did, rootKey, directory, finished, provisionalUntil = '' } = identity
  const { status, storage, escrowedSets, escrowRelease, erasesAt } = account
  const provisional = Date.parse(provisionalUntil) > (yield* Clock.currentTimeMillis)
  if (!finished)
    yield* tell(
      'Your shares may not all be in place. Run the command that made this wallet again, to finish.',
    )
  if (escrowRelease) yield* tell(`ALERT: ${describeRelease(escrowRelease)}`)
  const isEscrowed = escrowedSets?.includes(rootKey)
  const rows: ReadonlyArray<readonly [string, string | undefined]> = [
    ['Handle', account.handle],
    ['DID', did],
    ['Account', erasesAt ? `to be erased at ${erasesAt}` : status],
    ['Relay', account.relay],
    ['Directory', directory],
    ['Root key', provisional ? `${rootKey}, provisional until ${provisionalUntil}` : rootKey],
    ['Repo', phases[account.phase]],
    ['Storage', storage && describeStorage(storage)],
    ['Signed by', signers[account.signer]],
    ['Share 2', escrowedSets && (isEscrowed ? 'in escrow at the relay' : 'not in escrow')],
    ...account.devices.map(({ name, role, state }) => ['Device', `${name} (${role}, ${state})`] as const),
  ]
  const text = table(rows.flatMap(([label, value]) => (value ? [[label, value] as const] : [])))
  yield* report(
    json,
    { ...account, ...(isEscrowed && { escrow: rootKey }), rootKey, directory, provisional, ...more },
    text,
  )
})

/** The relay has revoked this device, or was restored to before it was enrolled. */
export const isShutOut = ({ code }: Problem): boolean =>
  code === 'UntrustedDevice' || code === 'UnknownDevice'

export const showStatus = (options: WalletOptions): Effect.Effect<void, Problem, WalletServices> =>
  Effect.gen(function* () {
    const identity = yield* heldIdentity
    if (identity.kind === 'standard') return yield* showOutcome(options)
    const account = yield* Effect.mapError(relayStatus(identity), (problem) => {
      const way = isShutOut(problem)
        ? ' If that key is the present one, "holdfast wallet enroll" takes this device back.'
        : ''
      return invalid(
        `${problem.message}\nThis wallet still holds the root key of ${identity.did}.${way}`,
        problem.code,
      )
    })
    yield* show(options, identity, account, {})
  })

/** The status after a change that needs no relay. The directory has the last word on whether the key is revoked. */
export const showOutcome = Effect.fnUntraced(function* (
  options: WalletOptions,
  more: object = {},
): InWallet<void> {
  const did = yield* ownDid
  const account = yield* Effect.orElseSucceed(promptStatus(did.identity), () => undefined)
  const outline = yield* outlineOf(did)
  yield* show(options, did.identity, { ...outline, ...account, signer: outline.signer }, more)
})

export const status = (options: WalletOptions): Effect.Effect<void, Problem> =>
  Effect.provide(showStatus(options), existingWallet(homeOf(options)))
