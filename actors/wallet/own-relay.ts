import { Effect } from 'effect'
import type { HttpClient } from 'effect/http'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import type { Problem } from '../../runtime/problem.ts'
import { deviceSigner } from './wallet-keys.ts'
import type { WalletStore } from './wallet-services.ts'

export interface OwnRelay {
  /** Where it is dialled. */
  readonly relay: string
  /** The public URL that it goes by. */
  readonly endpoint: string
}

/** Calls the wallet's relay, signed by this device's key. */
export const callAsDevice = <A, E>(
  { relay, endpoint }: OwnRelay,
  call: (client: ProvisioningClient) => Effect.Effect<A, E>,
): Effect.Effect<A, Problem, WalletStore | HttpClient.HttpClient> =>
  Effect.flatMap(deviceSigner, (signer) => callRelay({ address: relay, device: { signer, endpoint } }, call))
