import type { ActorStore } from './actor-store.js';
/** Keeps actors until the process ends, and has nothing to commit beside them. A new host resumes from it. */
export declare function memoryActorStore(): ActorStore<unknown>;
