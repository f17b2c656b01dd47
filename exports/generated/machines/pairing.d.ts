import { type SnapshotFrom } from 'xstate';
import { type Setback } from './work.js';
export type PairingRole = 'desktop' | 'wallet' | 'broker';
/** What one role has learned. It is all public, or sealed for another role. */
export type PairingNotes = Readonly<Record<string, string>>;
export interface PairingContext {
    readonly role: PairingRole;
    readonly notes: PairingNotes;
    readonly wrongTries: number;
    readonly setback: Setback | null;
}
export type PairingEvent = {
    type: 'code.claimed';
    notes: PairingNotes;
} | {
    type: 'code.missed';
} | {
    type: 'keys.exchanged';
    notes: PairingNotes;
} | {
    type: 'user.confirmed';
    notes: PairingNotes;
} | {
    type: 'device.enrolled';
} | {
    type: 'pairing.refused';
    setback: Setback;
};
export declare const pairingMachine: import("xstate").StateMachine<PairingContext, {
    type: 'code.claimed';
    notes: PairingNotes;
} | {
    type: 'code.missed';
} | {
    type: 'keys.exchanged';
    notes: PairingNotes;
} | {
    type: 'user.confirmed';
    notes: PairingNotes;
} | {
    type: 'device.enrolled';
} | {
    type: 'pairing.refused';
    setback: Setback;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "awaitUser";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "enrol";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "exchangeKeys";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "noteSetback";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "brokerUnclaimed";
    params: unknown;
} | {
    type: "isBroker";
    params: unknown;
} | {
    type: "lastTry";
    params: unknown;
} | {
    type: "mayExchange";
    params: unknown;
}, "memory" | "window", "confirmed" | "enrolling" | "expired" | "forgotten" | "refused" | {
    open: "keysExchanged" | "offered";
}, string, {
    role: PairingRole;
    notes: PairingNotes;
}, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "pairing";
    states: {
        readonly open: {
            states: {
                readonly offered: {};
                readonly keysExchanged: {};
            };
        };
        readonly enrolling: {};
        readonly confirmed: {};
        readonly expired: {};
        readonly refused: {};
        readonly forgotten: {};
    };
}, import("xstate").MetaObject>;
export type PairingState = SnapshotFrom<typeof pairingMachine>;
export declare const isOver: (state: PairingState) => boolean;
