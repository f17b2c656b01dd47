import { Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Device } from '../../runtime/api/devices.ts'
import type { AccountStatus } from '../../runtime/api/provisioning.ts'
import { signingKeyOf } from '../../runtime/identity/authority.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { invalid, type Problem, unavailable } from '../../runtime/problem.ts'
import { tried } from './ceremonies.ts'
import type { Identity } from './identity.ts'
import { readNote, writeNote } from './notes.ts'
import type { OwnDid } from './own-did.ts'
import { callAsDevice } from './own-relay.ts'
import { withRevocations } from './revocations.ts'
import type { InWallet, WalletServices } from './wallet-services.ts'

/** How long a relay is waited for, where the wallet can do without it. */
export const RELAY_PATIENCE = 5 * SECOND

/** What the relay says, which is remembered. */
export const relayStatus = Effect.fnUntraced(function* (identity: Identity): InWallet<AccountStatus> {
  const status = yield* withRevocations(
    identity,
    callAsDevice(identity, (client) => client.account.status()),
  )
  if (status.did !== identity.did)
    return yield* invalid(`The relay answered for ${status.did}, not for ${identity.did}.`)
  yield* writeNote('status', status)
  return status
})

export const promptStatus = (identity: Identity): Effect.Effect<AccountStatus, Problem, WalletServices> =>
  Effect.timeoutOrElse(relayStatus(identity), {
    duration: RELAY_PATIENCE,
    orElse: () => unavailable(`The relay at ${identity.relay} did not answer in time.`, 'RelayUnavailable'),
  })

/** What the relay last said of the account, if that was this relay. */
export const lastStatus = ({
  endpoint,
}: Identity): Effect.Effect<AccountStatus | undefined, Problem, WalletServices> =>
  Effect.map(readNote('status'), (status) => (status?.relay === endpoint ? status : undefined))

export type Outline = Pick<AccountStatus, 'did' | 'handle' | 'relay' | 'phase' | 'signer' | 'devices'>

/** What is known without a relay: from the log, and from memory. */
export const outlineOf = Effect.fnUntraced(function* ({ identity, data }: OwnDid): InWallet<Outline> {
  const { phase = 'mobileOnly', devices = [] as ReadonlyArray<Device> } = (yield* lastStatus(identity)) ?? {}
  const key = signingKeyOf(data)
  const signer = devices.some(({ publicKey }) => publicKey === key) ? 'desktop' : key ? 'relay' : 'revoked'
  return {
    did: identity.did,
    handle: (data && claimedHandle(data)) ?? 'handle.invalid',
    relay: identity.endpoint,
    phase,
    signer,
    devices,
  }
})

/** Asks the relay to read the DID, and to take its handle. Gives whether it did. */
export const informRelay = ({
  identity,
  data,
}: Pick<OwnDid, 'identity' | 'data'>): Effect.Effect<boolean, never, WalletServices> =>
  tried(
    Effect.gen(function* () {
      yield* callAsDevice(identity, (client) => client.account.followDid())
      const handle = data && claimedHandle(data)
      if (handle && (yield* relayStatus(identity)).handle !== handle)
        yield* Effect.ignore(
          callAsDevice(identity, (client) => client.account.changeHandle({ payload: { handle } })),
        )
    }),
    RELAY_PATIENCE,
  )
