import { Effect } from 'effect'
import { formatShareFile } from '../../runtime/keys/share-file.ts'
import { notePlacement, readNote } from './notes.ts'
import { unwrapRoot } from './wallet-keys.ts'
import { CloudShareOutlet, type InWallet } from './wallet-services.ts'

export interface ShareSet {
  readonly did: string
  readonly directory: string
  readonly rootKey: string
}

export const shareFileOf = Effect.fnUntraced(function* (
  { did, directory, rootKey }: ShareSet,
  number: 1 | 2,
): InWallet<string> {
  const { cloudShare, escrowShare } = yield* unwrapRoot(rootKey)
  return formatShareFile({
    did,
    directory,
    shareSet: rootKey,
    share: number === 1 ? cloudShare : escrowShare,
  })
})

/** Saves a share as a file, once, and gives its place. */
export const saveShareFile = Effect.fnUntraced(function* (
  set: ShareSet,
  name: string,
  number: 1 | 2,
): InWallet<string, CloudShareOutlet> {
  const which = number === 1 ? 'first' : 'second'
  const place =
    (yield* readNote(`placement/${set.rootKey}`))?.[which] ??
    (yield* (yield* CloudShareOutlet).save(name, yield* shareFileOf(set, number), number))
  yield* notePlacement(set.rootKey, { [which]: place })
  return place
})

/** Later sets lie beside earlier ones, so their names tell them apart. */
export const nameOfSet = (handle: string, rootKey: string): string =>
  `${handle.replace(/[^\w.-]/g, '_')}.${rootKey.slice(-6)}`
