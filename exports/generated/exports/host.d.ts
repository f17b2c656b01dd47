export { work } from '../machines/work.js';
export { type ActorDefinition, type Actors, Inspector, type Transition } from '../runtime/host/actor.js';
export type { ActorStore } from '../runtime/host/actor-store.js';
export { host } from '../runtime/host/host.js';
export { memoryActorStore } from '../runtime/host/memory-store.js';
export { Problem } from '../runtime/problem.js';
