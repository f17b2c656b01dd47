import '../node-setup.js'

export const {
  accountMachine,
  adoptionMachine,
  deviceMachine,
  escrowMachine,
  exitMachine,
  identityWatchMachine,
  keyChangeMachine,
  machines,
  migrationMachine,
  onboardingMachine,
  pairingMachine,
  recoveryMachine,
  repoHostMachine,
  rootChangeMachine,
  toMermaid,
  transferMachine,
} = await import('../machines.ts')
