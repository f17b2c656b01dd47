import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { Effect } from 'effect'
import { decodeRoot, encodeRoot, newRoot, type Root, rootSigner } from '../../runtime/keys/root-key.ts'
import { newSecretKey, portableSigner, type Signer } from '../../runtime/keys/signer.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { KeyWrap, WalletStore } from './wallet-services.ts'

/** Not wrapped: it must sign for status and backups unattended, and it has no power over the identity. */
export const deviceSigner: Effect.Effect<Signer, Problem, WalletStore> = Effect.gen(function* () {
  const store = yield* WalletStore
  const secret =
    (yield* store.read('device')) ?? (yield* store.keep('device', bytesToHex(newSecretKey('p256'))))
  return portableSigner('p256', hexToBytes(secret))
})

/** The new device key takes the old one's place only once `enrol` has succeeded with its public key. */
export const replaceDeviceKey = Effect.fnUntraced(function* <R>(
  enrol: (publicKey: string) => Effect.Effect<unknown, Problem, R>,
): Effect.fn.Return<void, Problem, R | WalletStore> {
  const secret = newSecretKey('p256')
  yield* enrol(portableSigner('p256', secret).getPublicKey())
  yield* (yield* WalletStore).write('device', bytesToHex(secret))
})

const placeOf = (rootKey: string): string => `root/${rootKey}`

/** Makes a root with its shares, and stores it wrapped. Gives its public key, which is the handle to it. */
export const createRoot: Effect.Effect<string, Problem, WalletStore | KeyWrap> = Effect.flatMap(
  Effect.promise(newRoot),
  (root) => storeRoot(root),
)

export const storeRoot = Effect.fnUntraced(function* (
  root: Root,
): Effect.fn.Return<string, Problem, WalletStore | KeyWrap> {
  const rootKey = rootSigner(root.seed).getPublicKey()
  const wrapped = yield* (yield* KeyWrap).wrap(placeOf(rootKey), encodeRoot(root))
  yield* (yield* WalletStore).keep(placeOf(rootKey), wrapped)
  return rootKey
})

export const holdsRoot = (rootKey: string): Effect.Effect<boolean, Problem, WalletStore> =>
  Effect.map(
    WalletStore.use((store) => store.read(placeOf(rootKey))),
    Boolean,
  )

export const forgetRoot = (rootKey: string): Effect.Effect<void, Problem, WalletStore> =>
  WalletStore.use((store) => store.write(placeOf(rootKey), undefined))

export const signerOfRoot = (rootKey: string): Effect.Effect<Signer, Problem, WalletStore | KeyWrap> =>
  Effect.map(unwrapRoot(rootKey), ({ seed }) => rootSigner(seed))

/** Reads from the store each time, so nothing is ever signed by a root that was not saved. */
export const unwrapRoot = Effect.fnUntraced(function* (
  rootKey: string,
): Effect.fn.Return<Root, Problem, WalletStore | KeyWrap> {
  const wrapped = yield* (yield* WalletStore).read(placeOf(rootKey))
  if (!wrapped) return yield* invalid(`This wallet does not hold the root key ${rootKey}.`, 'DamagedRootKey')
  return decodeRoot(yield* (yield* KeyWrap).unwrap(placeOf(rootKey), wrapped))
})
