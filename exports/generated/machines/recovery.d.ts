import { type CeremonyContext, type Told } from './ceremony.js';
/** The shares themselves are asked for by the steps that use them. */
export interface RecoveryInput {
    readonly identifier?: string;
    readonly directory?: string;
    readonly relay?: string;
    readonly usesEscrow: boolean;
}
export interface RecoveryContext extends CeremonyContext {
    readonly choices: RecoveryInput;
    readonly did?: string;
    readonly directory?: string;
    /** Where the relay is dialled, and the URL that it goes by. */
    readonly relay?: string;
    readonly endpoint?: string;
    readonly releasesAt?: string;
    readonly rootKey?: string;
}
export type RecoveryEvent = Told<'identity.found' | 'code.mailed' | 'code.entered' | 'code.refused' | 'code.requested' | 'hold.found' | 'release.ended' | 'root.stored' | 'device.enrolled' | 'others.revoked' | 'user.declined', RecoveryContext>;
export declare const recoveryMachine: import("xstate").StateMachine<RecoveryContext, {
    readonly type: "code.entered";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "code.mailed";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "code.refused";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "code.requested";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "device.enrolled";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "hold.found";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "identity.found";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "others.revoked";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "release.ended";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "root.stored";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<RecoveryContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<RecoveryContext> | undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "combineShares";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "enrolDevice";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "findIdentity";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "requestShare";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "revokeOthers";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "usesEscrow";
    params: unknown;
}, "code", "awaitingCode" | "cancelled" | "done" | "holding" | {
    combining: "paused" | "running";
} | {
    enrolling: "paused" | "running";
} | {
    finding: "paused" | "running";
} | {
    requesting: "paused" | "running";
} | {
    revoking: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing" | "recovered", RecoveryInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "recovery";
    states: {
        readonly finding: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly requesting: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly awaitingCode: {};
        readonly holding: {};
        readonly combining: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly enrolling: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly revoking: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly cancelled: {};
    };
}, import("xstate").MetaObject>;
