// What one wallet hands another.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { Clock, Effect } from 'effect'
import { standingOf } from '../../runtime/identity/authority.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { decodeRoot, encodeRoot, numberOf, rootSigner } from '../../runtime/keys/root-key.ts'
import { invalid } from '../../runtime/problem.ts'
import { checkVacant, heldIdentity, hold, type Identity } from './identity.ts'
import { type HeldShare, type Notes, readNote, writeNote } from './notes.ts'
import { holdsRoot, storeRoot, unwrapRoot } from './wallet-keys.ts'
import { type InWallet, KeyWrap, WalletStore } from './wallet-services.ts'

/** Secrets are in hexadecimal. */
export type Parcel =
  | { readonly cargo: 'share'; readonly set: HeldShare; readonly share: string }
  | {
      readonly cargo: 'wallet'
      readonly identity: Identity
      readonly roots: ReadonlyArray<string>
      readonly notes: Partial<Notes>
    }

export const digestOf = (parcel: Parcel): string => bytesToHex(sha256(utf8ToBytes(JSON.stringify(parcel))))

const notesOf = ({ rootKey }: Identity) =>
  ['accepted', 'seen', 'oldRoots', 'pairedKeys', `placement/${rootKey}`] as const

/** All that this wallet holds, read from its store. The receiver's must come out the same. */
export const wholeWallet = Effect.fnUntraced(function* (): InWallet<Parcel> {
  const identity = yield* heldIdentity
  const keys = [identity.rootKey, ...((yield* readNote('oldRoots')) ?? [])]
  const roots = yield* Effect.forEach(keys, (key) =>
    Effect.map(unwrapRoot(key), (root) => bytesToHex(encodeRoot(root))),
  )
  const notes = yield* Effect.forEach(notesOf(identity), (name) =>
    Effect.map(readNote(name), (value) => [name, value]),
  )
  return { cargo: 'wallet', identity, roots, notes: Object.fromEntries(notes) }
})

export const thirdShare = Effect.fnUntraced(function* (shareSet: string): InWallet<Parcel> {
  const { did, directory } = yield* heldIdentity
  return {
    cargo: 'share',
    set: { did, directory, shareSet },
    share: bytesToHex((yield* unwrapRoot(shareSet)).phraseShare),
  }
})

const placeOf = ({ shareSet }: HeldShare): string => `share/${shareSet}`

export const heldShare = Effect.fnUntraced(function* (set: HeldShare): InWallet<Uint8Array> {
  return yield* (yield* KeyWrap).unwrap(placeOf(set), (yield* (yield* WalletStore).read(placeOf(set))) ?? '')
})

/**
 * The share that this device holds for `did`, or for the identity that gave it one last. The newest is of no use
 * if its change of root was given up, so of several it is the one whose root counts.
 */
export const heldSetFor = Effect.fnUntraced(function* (did?: string): InWallet<HeldShare> {
  const all = (yield* readNote('heldShares')) ?? []
  const sets = all.filter((set) => set.did === (did ?? all[0]?.did))
  const [newest] = sets
  if (!newest)
    return yield* invalid(`This device holds no share of ${did ?? 'another wallet'}.`, 'SharesMissing')
  const log = sets.length > 1 ? yield* directoryAt(newest.directory).log(newest.did) : undefined
  const now = yield* Clock.currentTimeMillis
  return sets.find(({ shareSet }) => log && standingOf(log, shareSet, now) === 'counts') ?? newest
})

/** A root is stored only if the DID's log says that it counts. `relay` is where this device reaches the relay. */
export const storeParcel = Effect.fnUntraced(function* (parcel: Parcel, relay: string): InWallet<void> {
  if (parcel.cargo === 'share') {
    const { set } = parcel
    if (numberOf(hexToBytes(parcel.share)) !== 3)
      return yield* invalid('That is no share 3.', 'TransferRefused')
    yield* (yield* WalletStore).keep(
      placeOf(set),
      yield* (yield* KeyWrap).wrap(placeOf(set), hexToBytes(parcel.share)),
    )
    const others = ((yield* readNote('heldShares')) ?? []).filter(({ shareSet }) => shareSet !== set.shareSet)
    return yield* writeNote('heldShares', [set, ...others])
  }
  const { identity, notes } = parcel
  const roots = parcel.roots.map((hex) => decodeRoot(hexToBytes(hex)))
  if (!(yield* holdsRoot(identity.rootKey)))
    yield* Effect.mapError(checkVacant, ({ message }) => invalid(message, 'TransferRefused'))
  const log = yield* directoryAt(identity.directory).log(identity.did)
  const counts = log && standingOf(log, identity.rootKey, yield* Clock.currentTimeMillis) === 'counts'
  if (!counts || !roots.some(({ seed }) => rootSigner(seed).getPublicKey() === identity.rootKey))
    return yield* invalid(`What arrived is not the root key of ${identity.did}.`, 'TransferRefused')
  for (const root of roots) yield* storeRoot(root)
  for (const name of notesOf(identity)) yield* writeNote(name, notes[name])
  yield* hold({ ...identity, relay })
})

/** The parcel as this device's store gives it back. */
export const readBack = Effect.fnUntraced(function* (parcel: Parcel): InWallet<Parcel> {
  if (parcel.cargo === 'share') return { ...parcel, share: bytesToHex(yield* heldShare(parcel.set)) }
  const { identity, roots } = (yield* wholeWallet()) as typeof parcel
  return { ...parcel, roots, identity: { ...identity, relay: parcel.identity.relay } }
})
