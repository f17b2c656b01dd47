import { Effect, type Scope } from 'effect';
import { type Findings, type WatchState } from '../../machines/identity-watch.js';
import { type Problem } from '../../runtime/problem.js';
import { type WalletServices } from './wallet-services.js';
export declare const findings: Effect.Effect<Findings, Problem, WalletServices>;
export interface Watch {
    readonly look: Effect.Effect<WatchState, Problem, WalletServices>;
    /** What an undo would do, in plain words. */
    preview(cid: string): Effect.Effect<ReadonlyArray<string>, Problem, WalletServices>;
    undo(cid: string): Effect.Effect<WatchState, Problem>;
}
/** A watch that runs unattended never asks for the root key, so it leaves an undo that was cut short to the next. */
export declare const openWatch: (mayUndo: boolean) => Effect.Effect<Watch, Problem, Scope.Scope | WalletServices>;
