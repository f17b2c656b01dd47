import '../node-setup.js'

export const {
  Inspector,
  Problem,
  host,
  memoryActorStore,
  work,
} = await import('../host.ts')
