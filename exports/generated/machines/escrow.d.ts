import { type SnapshotFrom } from 'xstate';
/** Who is asking for the share. Only a request signed by this key goes on with it. */
export interface Requester {
    readonly deviceKey: string;
    readonly deviceName: string;
}
export interface EscrowContext {
    readonly requester: Requester | null;
    readonly wrongTries: number;
    /** When the code was given, and how long the share is held back from then. */
    readonly heldAt: number | null;
    readonly hold: number;
}
export type EscrowEvent = {
    type: 'release.requested';
    requester: Requester;
} | {
    type: 'code.missed';
} | {
    type: 'code.accepted';
    at: number;
    hold: number;
} | {
    type: 'release.cancelled';
} | {
    type: 'root.proved';
};
export declare const escrowMachine: import("xstate").StateMachine<EscrowContext, {
    type: 'release.requested';
    requester: Requester;
} | {
    type: 'code.missed';
} | {
    type: 'code.accepted';
    at: number;
    hold: number;
} | {
    type: 'release.cancelled';
} | {
    type: 'root.proved';
}, {}, never, {
    type: "noteRequester";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "lastTry";
    params: unknown;
}, "code" | "collection" | "hold", "awaitingCode" | "holding" | "released" | "sealed", string, import("xstate").NonReducibleUnknown, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "escrow";
    states: {
        readonly sealed: {};
        readonly awaitingCode: {};
        readonly holding: {};
        readonly released: {};
    };
}, import("xstate").MetaObject>;
export type EscrowState = SnapshotFrom<typeof escrowMachine>;
