export { latestRun, type Run, runOf } from '../actors/wallet/ceremonies.ts'
export { heldIdentity, type Identity } from '../actors/wallet/identity.ts'
export { openKeyChange, openOnboarding } from '../actors/wallet/openings.ts'
export { phraseOf } from '../actors/wallet/phrase-of.ts'
export { recoveryActor } from '../actors/wallet/recovery-actor.ts'
export { rootChangeActor } from '../actors/wallet/root-change-actor.ts'
export {
  Answers,
  CloudShareOutlet,
  KeyWrap,
  SignUpSecrets,
  type WalletServices,
  WalletStore,
} from '../actors/wallet/wallet-services.ts'
export { openWatch } from '../actors/wallet/watch-actor.ts'
export { unwrapWithPassphrase, wrapWithPassphrase } from '../runtime/keys/passphrase-wrap.ts'
