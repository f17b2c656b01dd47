export { latestRun, type Run, runOf } from '../actors/wallet/ceremonies.js';
export { heldIdentity, type Identity } from '../actors/wallet/identity.js';
export { openKeyChange, openOnboarding } from '../actors/wallet/openings.js';
export { phraseOf } from '../actors/wallet/phrase-of.js';
export { recoveryActor } from '../actors/wallet/recovery-actor.js';
export { rootChangeActor } from '../actors/wallet/root-change-actor.js';
export { Answers, CloudShareOutlet, KeyWrap, SignUpSecrets, type WalletServices, WalletStore, } from '../actors/wallet/wallet-services.js';
export { openWatch } from '../actors/wallet/watch-actor.js';
export { unwrapWithPassphrase, wrapWithPassphrase } from '../runtime/keys/passphrase-wrap.js';
