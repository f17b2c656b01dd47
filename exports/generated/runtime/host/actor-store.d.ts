import type { Effect } from 'effect';
import type { Problem } from '../problem.js';
export interface ActorRecord {
    /** Counts the saves, from 1. */
    readonly revision: number;
    readonly state: string;
}
export interface ActorSave extends ActorRecord {
    readonly working: boolean;
    /** The earliest deadline. */
    readonly wakeAt: number | null;
}
/** All that a host needs from storage. `Change` is whatever else the store can commit with a state. */
export interface ActorStore<Change> {
    load(machine: string, id: string): Effect.Effect<ActorRecord | undefined, Problem>;
    /** Durable on success. Fails, and changes nothing, unless the stored revision is the one before. */
    save(machine: string, id: string, next: ActorSave, changes: ReadonlyArray<Change>): Effect.Effect<void, Problem>;
    /** Changes that do nothing, and fail unless the stored revision is this one. */
    fence(machine: string, id: string, revision: number): ReadonlyArray<Change>;
    /** The actors whose state waits for work. */
    working(machine: string): Effect.Effect<ReadonlyArray<string>, Problem>;
    /** The actors with the earliest deadlines, soonest first. */
    soonest(machine: string, limit: number): Effect.Effect<ReadonlyArray<{
        id: string;
        wakeAt: number;
    }>, Problem>;
}
