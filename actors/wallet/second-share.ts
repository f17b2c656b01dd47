import { Effect } from 'effect'
import { acts } from '../../runtime/api/root-proof.ts'
import type { Identity } from './identity.ts'
import { callAsRoot } from './root-proof.ts'
import { nameOfSet, saveShareFile } from './share-files.ts'
import { unwrapRoot } from './wallet-keys.ts'
import type { CloudShareOutlet, InWallet } from './wallet-services.ts'

/** Puts share 2 of a root in escrow at the identity's host, on the word of its present root. With no escrow, in a file. */
export const placeSecondShare = Effect.fnUntraced(function* (
  identity: Identity,
  rootKey: string,
  handle: string,
): InWallet<void, CloudShareOutlet> {
  if (identity.kind === 'standard')
    return void (yield* saveShareFile({ ...identity, rootKey }, nameOfSet(handle, rootKey), 2))
  const payload = { shareSet: rootKey, share: (yield* unwrapRoot(rootKey)).escrowShare }
  yield* callAsRoot(identity, acts.escrow(payload), (client, proved) =>
    client.sovereign.escrowShare({ ...proved, payload }),
  )
})
