import { Effect, type Scope } from 'effect';
import type { AnyStateMachine, SnapshotFrom } from 'xstate';
import { type Problem } from '../problem.js';
import { type ActorDefinition, type Actors } from './actor.js';
import type { ActorStore } from './actor-store.js';
import { type Versioned } from './stored-state.js';
export declare const MAILBOX_CAPACITY = 256;
/** The turns that may wait in all of a machine's mailboxes together. */
export declare const HOST_CAPACITY = 4096;
/** An actor leaves memory after a whole period of this length without a turn. */
export declare const IDLE_PERIOD: number;
/** Reads an actor's stored state with no host, so that none of its work starts. */
export declare const storedState: <M extends AnyStateMachine>(kind: Versioned<M>, store: Pick<ActorStore<never>, 'load'>, id: string) => Effect.Effect<SnapshotFrom<M> | undefined, Problem>;
/** Runs every actor of one machine for as long as the scope is open, and resumes those that were at work. */
export declare const host: <M extends AnyStateMachine, R, Change, Memory>(definition: ActorDefinition<M, R, Change, Memory>, store: ActorStore<Change>) => Effect.Effect<Actors<M, Change, Memory>, Problem, R | Scope.Scope>;
