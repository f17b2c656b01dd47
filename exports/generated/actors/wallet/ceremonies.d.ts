import { Effect, type Scope, type Stream } from 'effect';
import type { AnyMachineSnapshot, AnyStateMachine, ContextFrom, EventFromLogic, InputFrom, SnapshotFrom } from 'xstate';
import type { ActorDefinition } from '../../runtime/host/actor.js';
import type { Problem } from '../../runtime/problem.js';
import { WalletStore } from './wallet-services.js';
/** A step reads only what the steps before it have filled in. */
export type Known<Context> = Required<Context>;
export type Ceremony<M extends AnyStateMachine, R> = ActorDefinition<M, R, unknown>;
/** Binds a machine to its steps. A step that fails pauses the ceremony, with its reason. */
export declare function ceremonyOf<M extends AnyStateMachine, R>(machine: M, steps: Readonly<Record<string, (context: Known<ContextFrom<M>>) => Effect.fn.Return<EventFromLogic<M>, Problem, R>>>, migrations?: Ceremony<M, R>['migrations']): Ceremony<M, R>;
export interface Run<M extends AnyStateMachine> {
    readonly now: Effect.Effect<SnapshotFrom<M>, Problem>;
    /** The first state that waits for no work. */
    readonly settled: Effect.Effect<SnapshotFrom<M>, Problem>;
    until(reached: (state: SnapshotFrom<M>) => boolean): Effect.Effect<SnapshotFrom<M>, Problem>;
    readonly states: Stream.Stream<SnapshotFrom<M>, Problem>;
    /** Gives whether the state took the event. */
    offer(event: EventFromLogic<M>): Effect.Effect<boolean, Problem>;
}
/** The state of a machine's latest run. None of its work starts. */
export declare const latestRun: <M extends AnyStateMachine, R>(ceremony: Ceremony<M, R>) => Effect.Effect<SnapshotFrom<M> | undefined, Problem, WalletStore>;
export declare const isUnderWay: <State extends AnyMachineSnapshot>(state: State | undefined) => state is State;
/** Takes up the run with this id. With `fresh`, it starts one if there is none. */
export declare const runWithId: <M extends AnyStateMachine, R>(ceremony: Ceremony<M, R>, id: string, fresh?: {
    readonly input: InputFrom<M>;
} | undefined) => Effect.Effect<Run<M>, Problem, R | Scope.Scope | WalletStore>;
/** Takes up the latest run, or with `fresh` leaves that as it is and starts another. */
export declare const runOf: <M extends AnyStateMachine, R>(ceremony: Ceremony<M, R>, fresh?: {
    readonly input: InputFrom<M>;
} | undefined) => Effect.Effect<Run<M>, Problem, R | Scope.Scope | WalletStore>;
/** For a step whose peer may be hostile or silent, and whose ceremony goes on either way. */
export declare const tried: <R>(call: Effect.Effect<unknown, Problem, R>, patience: number) => Effect.Effect<boolean, never, R>;
