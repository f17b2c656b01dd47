import { Effect } from 'effect'
import {
  type RootChangeContext,
  type RootChangeEvent,
  rootChangeMachine,
} from '../../machines/root-change.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import type { Intent } from '../../runtime/identity/plan.ts'
import { withHome } from '../../runtime/identity/plc-operation.ts'
import { informRelay } from './account-status.ts'
import { type Ceremony, ceremonyOf, type Known } from './ceremonies.ts'
import { revokeOtherWallets } from './enrolment.ts'
import { type OwnDid, ownDid, planOf, publish, reviewOf } from './own-did.ts'
import { placeSecondShare } from './second-share.ts'
import { nameOfSet, saveShareFile } from './share-files.ts'
import { createRoot, unwrapRoot } from './wallet-keys.ts'
import { CloudShareOutlet, type InWallet, type WalletServices } from './wallet-services.ts'

type Step = InWallet<RootChangeEvent, CloudShareOutlet>
type Progress = Known<RootChangeContext>

const handleOf = ({ data }: OwnDid): string => (data && claimedHandle(data)) ?? 'wallet'

const intentOf =
  (rootKey: string) =>
  ({ identity }: OwnDid): Intent => ({
    change: (data) =>
      withHome(data, {
        rotationKeys: [
          rootKey,
          ...data.rotationKeys.filter((key) => key !== rootKey && key !== identity.rootKey),
        ],
      }),
    forksEarliest: true,
  })

function* saveRoot(): Step {
  const did = yield* ownDid
  // Whatever would stop the last step is said before the user writes anything down.
  yield* planOf(did, { change: (data) => data })
  yield* unwrapRoot(did.identity.rootKey)
  yield* (yield* CloudShareOutlet).check
  return { type: 'root.saved', facts: { rootKey: yield* createRoot } }
}

function* saveCloudShare({ rootKey }: Progress): Step {
  const did = yield* ownDid
  yield* saveShareFile({ ...did.identity, rootKey }, nameOfSet(handleOf(did), rootKey), 1)
  return { type: 'share.saved' }
}

function* placeShare({ rootKey }: Progress): Step {
  const did = yield* ownDid
  yield* placeSecondShare(did.identity, rootKey, handleOf(did))
  return { type: 'share.placed' }
}

function* planChange({ rootKey }: Progress): Step {
  const did = yield* ownDid
  const warning = 'That key is your new root. The old phrase and the old share 1 will be of no use.'
  return {
    type: 'change.planned',
    facts: { review: reviewOf(yield* planOf(did, intentOf(rootKey)(did)), 'Change the root key?', warning) },
  }
}

function* publishChange(progress: Progress): Step {
  // The account may have moved since share 2 was placed.
  if ((yield* ownDid).identity.rootKey !== progress.rootKey) yield* placeShare(progress)
  yield* publish(intentOf(progress.rootKey))
  const did = yield* ownDid
  // Until now, whoever had the old root could enrol a device.
  if (yield* informRelay(did)) yield* Effect.ignore(revokeOtherWallets(did.identity))
  return { type: 'change.published' }
}

export const rootChangeActor: Ceremony<typeof rootChangeMachine, WalletServices | CloudShareOutlet> =
  ceremonyOf(rootChangeMachine, {
    saveRoot,
    saveCloudShare,
    placeSecondShare: placeShare,
    planChange,
    publishChange,
  })
