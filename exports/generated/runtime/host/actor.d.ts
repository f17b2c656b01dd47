import { Context, Effect, type Stream } from 'effect';
import type { AnyStateMachine, EventFromLogic, InputFrom, SnapshotFrom } from 'xstate';
import type { Problem } from '../problem.js';
import type { Versioned } from './stored-state.js';
/** A machine, bound to the Effects that do its work. */
export interface ActorDefinition<M extends AnyStateMachine, R, Change = never, Memory = undefined> extends Versioned<M> {
    /**
     * By the name that a state invokes. Work is interrupted when its state is left and runs again after a
     * restart, so it must be idempotent. If it fails, the actor restarts.
     */
    readonly work: Readonly<Record<string, (state: SnapshotFrom<M>, id: string) => Effect.Effect<EventFromLogic<M>, Problem, R>>>;
    /** By the name of an action: what to commit in one transaction with the state that it leads to. */
    readonly changes?: Readonly<Record<string, (state: SnapshotFrom<M>, id: string) => Effect.Effect<ReadonlyArray<Change>, Problem, R>>>;
    /** A cache that lasts while the actor is in memory. */
    readonly memory: () => Memory;
}
/** Sole use of an actor: nothing else reaches it until the turn ends. */
export interface Turn<M extends AnyStateMachine, Change, Memory> {
    readonly state: SnapshotFrom<M>;
    readonly memory: Memory;
    /** Changes that fail their transaction if another process has moved the actor on from `state`. */
    fence(): ReadonlyArray<Change>;
    /** Fails with `EventRefused` if the state does not take the event. */
    send(event: EventFromLogic<M>, changes?: ReadonlyArray<Change>): Effect.Effect<SnapshotFrom<M>, Problem>;
}
/** Every actor of one machine. */
export interface Actors<M extends AnyStateMachine, Change = never, Memory = undefined> {
    /** Stores a new actor, after it has taken `events`, in one transaction with `changes`. */
    create(id: string, input: InputFrom<M>, along?: {
        readonly events?: ReadonlyArray<EventFromLogic<M>>;
        readonly changes?: ReadonlyArray<Change>;
    }): Effect.Effect<SnapshotFrom<M>, Problem>;
    send(id: string, event: EventFromLogic<M>, changes?: ReadonlyArray<Change>): Effect.Effect<SnapshotFrom<M>, Problem>;
    turn<A, E, R>(id: string, use: (turn: Turn<M, Change, Memory>) => Effect.Effect<A, E, R>): Effect.Effect<A, E | Problem, R>;
    /** The state, without waiting in the mailbox or bringing the actor into memory. */
    peek(id: string): Effect.Effect<SnapshotFrom<M> | undefined, Problem>;
    /** The state, and then each new one. Fails if the actor does. */
    states(id: string): Stream.Stream<SnapshotFrom<M>, Problem>;
    /** The first state, from the present one on, that meets a condition. */
    until(id: string, reached: (state: SnapshotFrom<M>) => boolean): Effect.Effect<SnapshotFrom<M>, Problem>;
    /** The first state, from the present one on, that waits for no work. */
    settled(id: string): Effect.Effect<SnapshotFrom<M>, Problem>;
    /** How many are in memory. */
    readonly resident: Effect.Effect<number>;
}
export interface Transition {
    readonly machine: string;
    readonly id: string;
    readonly event: {
        readonly type: string;
    };
    readonly states: ReadonlyArray<string>;
    readonly context: unknown;
}
/** Told of each transition of every actor, once it is stored. */
export declare const Inspector: Context.Reference<(transition: Transition) => void>;
/** Adds a listener to whichever inspector is there already. */
export declare const alsoInspecting: (listener: (transition: Transition) => void) => <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>;
