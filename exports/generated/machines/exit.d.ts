import { type CeremonyContext, type Told } from './ceremony.js';
export interface ExitContext extends CeremonyContext {
    /** Where the export and share 2 go, in words for the user. */
    readonly place: string;
    readonly handle?: string;
    readonly missingBlobs?: ReadonlyArray<string>;
    readonly erasesAt?: string;
}
export type ExitEvent = Told<'data.handedOver' | 'exit.requested' | 'user.declined', ExitContext> | {
    readonly type: 'handle.typed';
    readonly handle: string;
    readonly facts?: undefined;
};
export declare const exitMachine: import("xstate").StateMachine<ExitContext, {
    readonly type: "data.handedOver";
    readonly facts?: Partial<ExitContext> | undefined;
} | {
    readonly type: "exit.requested";
    readonly facts?: Partial<ExitContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<ExitContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<ExitContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<ExitContext> | undefined;
} | {
    readonly type: 'handle.typed';
    readonly handle: string;
    readonly facts?: undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "handOver";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "requestExit";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "sameHandle";
    params: unknown;
}, never, "cancelled" | "confirming" | "done" | {
    exporting: "paused" | "running";
} | {
    exportingRest: "paused" | "running";
} | {
    requesting: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", {
    place: string;
}, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "exit";
    states: {
        readonly exporting: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly confirming: {};
        readonly requesting: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly exportingRest: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly cancelled: {};
    };
}, import("xstate").MetaObject>;
