import type { RelayKeys } from './account.js';
import { type CeremonyContext, type Told } from './ceremony.js';
export type KeyChangeKind = 'rotate' | 'revoke' | 'lock' | 'unlock' | 'desktopSigner' | 'relaySigner' | 'handle' | 'accept' | 'tombstone';
export interface KeyChangeInput {
    readonly kind: KeyChangeKind;
    /** The handle to take, or the operation to accept. */
    readonly subject?: string;
}
export interface KeyChangeContext extends CeremonyContext, KeyChangeInput {
    /** The keys that the DID is to name. */
    readonly keys?: RelayKeys;
    readonly relayTold?: boolean;
}
export type KeyChangeEvent = Told<'change.planned' | 'change.needless' | 'keys.outdated' | 'user.agreed' | 'user.declined' | 'relay.tried' | 'change.published', KeyChangeContext>;
export declare const keyChangeMachine: import("xstate").StateMachine<KeyChangeContext, {
    readonly type: "change.needless";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "change.planned";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "change.published";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "keys.outdated";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "relay.tried";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "user.agreed";
    readonly facts?: Partial<KeyChangeContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<KeyChangeContext> | undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "informRelay";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "planChange";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "publishChange";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "stopRelay";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "revokes";
    params: unknown;
}, never, "cancelled" | "done" | "reviewing" | {
    informing: "paused" | "running";
} | {
    planning: "paused" | "running";
} | {
    publishing: "paused" | "running";
} | {
    stopping: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", KeyChangeInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "keyChange";
    states: {
        readonly planning: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly reviewing: {};
        readonly stopping: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly publishing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly informing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly cancelled: {};
    };
}, import("xstate").MetaObject>;
