import { Effect } from 'effect'
import type { HttpClient } from 'effect/http'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { deviceSigner } from './wallet-keys.ts'
import type { WalletStore } from './wallet-services.ts'

export interface OwnRelay {
  /** Where it is dialled. */
  readonly relay: string
  /** The public URL that it goes by. */
  readonly endpoint: string
  readonly kind?: 'holdfast' | 'standard'
}

export const notARelay = (endpoint: string): Problem =>
  invalid(`That takes a Holdfast relay, and the account lives on ${endpoint}.`, 'NotHoldfast')

/** Calls the wallet's relay, signed by this device's key. */
export const callAsDevice = <A, E>(
  { relay, endpoint, kind }: OwnRelay,
  call: (client: ProvisioningClient) => Effect.Effect<A, E>,
): Effect.Effect<A, Problem, WalletStore | HttpClient.HttpClient> =>
  kind === 'standard'
    ? notARelay(endpoint)
    : Effect.flatMap(deviceSigner, (signer) =>
        callRelay({ address: relay, device: { signer, endpoint } }, call),
      )

/** A host's URL goes into the DID, so it must be the one that the user chose. Loopback has many spellings. */
export const checkNamedAs = (address: string, url: string): Effect.Effect<void, Problem> =>
  url === address || (URL.canParse(url) && isLoopback(url) && isLoopback(address))
    ? Effect.void
    : invalid(`${address} calls itself ${url}. If you trust that address, choose it.`)
