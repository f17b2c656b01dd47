import { Effect } from 'effect'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import { type RootStatement, signRootProof } from '../../runtime/api/root-proof.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { Identity } from './identity.ts'
import { notARelay } from './own-relay.ts'
import { signerOfRoot } from './wallet-keys.ts'
import type { WalletServices } from './wallet-services.ts'

/** The root key's word for one act. It is unwrapped first, so that the challenge is not old by the time it is signed. */
export const proveRoot = Effect.fnUntraced(function* (
  { did, rootKey, relay: address, endpoint }: Identity,
  act: RootStatement['act'],
): Effect.fn.Return<string, Problem, WalletServices> {
  const root = yield* signerOfRoot(rootKey)
  const { challenge } = yield* callRelay({ address }, (client) => client.root.challenge())
  return yield* signRootProof({ relay: endpoint, did, act, challenge }, root)
})

/** Calls a route for which the root key is enough. */
export const callAsRoot = <A, E>(
  identity: Identity,
  act: string,
  call: (
    client: ProvisioningClient,
    proved: { headers: { authorization: string }; query: { did: string } },
  ) => Effect.Effect<A, E>,
): Effect.Effect<A, Problem, WalletServices> =>
  identity.kind === 'standard'
    ? notARelay(identity.endpoint)
    : Effect.flatMap(proveRoot(identity, act), (authorization) =>
        callRelay({ address: identity.relay }, (client) =>
          call(client, { headers: { authorization }, query: { did: identity.did } }),
        ),
      )
