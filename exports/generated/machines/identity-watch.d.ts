import { type SnapshotFrom } from 'xstate';
import { type Setback } from './work.js';
export interface Finding {
    /** `shrunk`: the directory has lost the operation. */
    readonly kind: 'changed' | 'shrunk';
    readonly cid: string;
    readonly at: string | null;
    /** In plain words. */
    readonly changes: ReadonlyArray<string>;
    /** Until when the root key can nullify it, if it can. */
    readonly undoUntil: string | null;
}
export interface Findings {
    readonly alerts: ReadonlyArray<Finding>;
    readonly notices: ReadonlyArray<Finding>;
}
export interface WatchContext extends Findings {
    /** The operation that is being undone. */
    readonly target: string | null;
    readonly setback: Setback | null;
}
export type WatchEvent = {
    type: 'log.read';
    findings: Findings;
} | {
    type: 'log.unreadable';
    setback: Setback;
} | {
    type: 'undo.requested';
    cid: string;
} | {
    type: 'undo.failed';
    setback: Setback;
};
export declare const identityWatchMachine: import("xstate").StateMachine<WatchContext, {
    type: 'log.read';
    findings: Findings;
} | {
    type: 'log.unreadable';
    setback: Setback;
} | {
    type: 'undo.requested';
    cid: string;
} | {
    type: 'undo.failed';
    setback: Setback;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "undo";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "noteFindings";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "noteSetback";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "findsAlerts";
    params: unknown;
} | {
    type: "hasAlerts";
    params: unknown;
} | {
    type: "targetStands";
    params: unknown;
}, never, "alarmed" | "clear" | "undoing" | "unreachable", string, import("xstate").NonReducibleUnknown, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "identityWatch";
    states: {
        readonly clear: {};
        readonly unreachable: {};
        readonly alarmed: {};
        readonly undoing: {};
    };
}, import("xstate").MetaObject>;
export type WatchState = SnapshotFrom<typeof identityWatchMachine>;
