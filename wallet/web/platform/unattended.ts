import { Effect, Layer } from 'effect'
import { FetchHttpClient } from 'effect/http'
import {
  Answers,
  KeyWrap,
  Shelf,
  type WalletServices,
  WalletStore,
} from '../../../actors/wallet/wallet-services.ts'
import { invalid } from '../../../runtime/problem.ts'
import { shelf, walletStore } from './storage.ts'

const locked = invalid('That needs the root key, and nobody is here to unlock it.')

/** For what runs with nobody watching. It can ask nothing, so it cannot use the root key. */
export const unattended: Layer.Layer<WalletServices | Shelf | Answers> = Layer.mergeAll(
  Layer.succeed(WalletStore, walletStore),
  Layer.succeed(Shelf, shelf),
  Layer.succeed(KeyWrap, { wrap: () => locked, unwrap: () => locked }),
  Layer.succeed(Answers, {
    oldPassword: Effect.undefined,
    signInCode: Effect.undefined,
    emailCode: Effect.undefined,
    shares: Effect.succeed({ files: [] }),
  }),
  FetchHttpClient.layer,
)
