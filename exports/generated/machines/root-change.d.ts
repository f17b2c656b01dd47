import { type CeremonyContext, type Told } from './ceremony.js';
export interface RootChangeContext extends CeremonyContext {
    /** The new root's public key, which is the handle to its wrapped seed and shares. */
    readonly rootKey?: string;
}
export type RootChangeEvent = Told<'root.saved' | 'share.saved' | 'share.placed' | 'phrase.confirmed' | 'change.planned' | 'user.agreed' | 'user.declined' | 'change.published', RootChangeContext>;
export declare const rootChangeMachine: import("xstate").StateMachine<RootChangeContext, {
    readonly type: "change.planned";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "change.published";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "phrase.confirmed";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "root.saved";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "share.placed";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "share.saved";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "user.agreed";
    readonly facts?: Partial<RootChangeContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<RootChangeContext> | undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "placeSecondShare";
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
    src: "saveCloudShare";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "saveRoot";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, never, never, "cancelled" | "confirmingPhrase" | "done" | "reviewing" | {
    placingShare: "paused" | "running";
} | {
    planning: "paused" | "running";
} | {
    publishing: "paused" | "running";
} | {
    savingRoot: "paused" | "running";
} | {
    savingShare: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", import("xstate").NonReducibleUnknown, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "rootChange";
    states: {
        readonly savingRoot: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly savingShare: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly placingShare: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly confirmingPhrase: {};
        readonly planning: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly reviewing: {};
        readonly publishing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly cancelled: {};
    };
}, import("xstate").MetaObject>;
