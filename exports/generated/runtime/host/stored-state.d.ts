import { Schema } from 'effect';
import type { AnyStateMachine, SnapshotFrom, StateValue } from 'xstate';
declare const Deadline: Schema.Struct<{
    readonly state: Schema.String;
    readonly delay: Schema.String;
    readonly at: Schema.Finite;
}>;
export type Deadline = typeof Deadline.Type;
declare const StoredState: Schema.Struct<{
    readonly version: Schema.Int;
    /** The dotted path of each active leaf state. */
    readonly states: Schema.$Array<Schema.String>;
    readonly context: Schema.$Record<Schema.String, Schema.Unknown>;
    readonly deadlines: Schema.$Array<Schema.Struct<{
        readonly state: Schema.String;
        readonly delay: Schema.String;
        readonly at: Schema.Finite;
    }>>;
}>;
export type StoredState = typeof StoredState.Type;
/** A machine, and how to bring its older stored states up to date. */
export interface Versioned<M extends AnyStateMachine> {
    readonly machine: M;
    /** The first turns version 1 into version 2, and so on. Renaming a state or a delay needs one. */
    readonly migrations: ReadonlyArray<(stored: StoredState) => StoredState>;
}
/** All that an actor is, between two events. */
export interface Position<M extends AnyStateMachine> {
    readonly state: SnapshotFrom<M>;
    readonly deadlines: ReadonlyArray<Deadline>;
}
export declare const leafPaths: (value: StateValue) => string[];
type StateTree = {
    [key: string]: StateTree;
};
export declare function treeOf(paths: ReadonlyArray<string>): StateTree;
export declare function encodePosition<M extends AnyStateMachine>(kind: Versioned<M>, position: Position<M>): string;
/** Throws a `Problem` for a state that is damaged, or from a newer version. */
export declare function decodePosition<M extends AnyStateMachine>(kind: Versioned<M>, text: string): Position<M>;
export {};
