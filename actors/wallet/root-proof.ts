import { Effect } from 'effect'
import { callRelay } from '../../runtime/api/client.ts'
import { type RootStatement, signRootProof } from '../../runtime/api/root-proof.ts'
import { rootSigner } from '../../runtime/keys/root-key.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { Identity } from './identity.ts'
import { unwrapRoot } from './wallet-keys.ts'
import type { WalletServices } from './wallet-services.ts'

/** The root key's word for one act. It is unwrapped first, so that the challenge is not old by the time it is signed. */
export const proveRoot = Effect.fnUntraced(function* (
  { did, rootKey, relay: address, endpoint }: Identity,
  act: RootStatement['act'],
): Effect.fn.Return<string, Problem, WalletServices> {
  const root = rootSigner((yield* unwrapRoot(rootKey)).seed)
  const { challenge } = yield* callRelay({ address }, (client) => client.root.challenge())
  return yield* signRootProof({ relay: endpoint, did, act, challenge }, root)
})
