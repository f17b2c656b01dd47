import '../node-setup.js'

export const {
  Answers,
  CloudShareOutlet,
  KeyWrap,
  SignUpSecrets,
  WalletStore,
  heldIdentity,
  latestRun,
  openKeyChange,
  openOnboarding,
  openWatch,
  phraseOf,
  recoveryActor,
  rootChangeActor,
  runOf,
  unwrapWithPassphrase,
  wrapWithPassphrase,
} = await import('../wallet.ts')
