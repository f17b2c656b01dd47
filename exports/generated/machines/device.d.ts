import { type SnapshotFrom } from 'xstate';
export type DeviceRole = 'phone' | 'desktop';
export interface DeviceContext {
    readonly role: DeviceRole;
    readonly lastSeenAt: number | null;
}
export type DeviceEvent = {
    type: 'pairing.confirmed';
    at: number;
} | {
    type: 'device.seen';
    at: number;
} | {
    type: 'connection.lost';
} | {
    type: 'device.revoked';
} | {
    type: 'duty.released';
};
export declare const deviceMachine: import("xstate").StateMachine<DeviceContext, {
    type: 'pairing.confirmed';
    at: number;
} | {
    type: 'device.seen';
    at: number;
} | {
    type: 'connection.lost';
} | {
    type: 'device.revoked';
} | {
    type: 'duty.released';
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "releaseDuty";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "noteSeen";
    params: import("xstate").NonReducibleUnknown;
}, never, "pairingWindow" | "silence", "offline" | "online" | "pairing" | "revoked" | "revoking", string, {
    role: DeviceRole;
}, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "device";
    states: {
        readonly pairing: {};
        readonly online: {};
        readonly offline: {};
        readonly revoking: {};
        readonly revoked: {};
    };
}, import("xstate").MetaObject>;
export type DeviceState = SnapshotFrom<typeof deviceMachine>;
export declare const isRevoked: (state: DeviceState) => boolean;
