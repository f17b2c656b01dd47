import { type CeremonyContext, type Told } from './ceremony.js';
import type { Destination } from './migration.js';
export interface AdoptionInput {
    /** The PDS that hosts the account. */
    readonly host: string;
    readonly directory: string;
    readonly identifier: string;
    /** Where it will move afterwards, which is checked before anything changes. */
    readonly destination?: Destination;
}
export interface AdoptionContext extends CeremonyContext {
    readonly choices: AdoptionInput;
    readonly did?: string;
    readonly handle?: string;
    readonly rootKey?: string;
}
export type AdoptionEvent = Told<'account.found' | 'root.saved' | 'share.saved' | 'phrase.confirmed' | 'code.mailed' | 'code.entered' | 'code.refused' | 'code.requested' | 'root.installed' | 'wallet.settled' | 'user.declined', AdoptionContext>;
export declare const adoptionMachine: import("xstate").StateMachine<AdoptionContext, {
    readonly type: "account.found";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "code.entered";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "code.mailed";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "code.refused";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "code.requested";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "phrase.confirmed";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "root.installed";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "root.saved";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "share.saved";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<AdoptionContext> | undefined;
} | {
    readonly type: "wallet.settled";
    readonly facts?: Partial<AdoptionContext> | undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "findAccount";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "installRoot";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "mailCode";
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
} | {
    src: "settleIn";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, never, "code", "awaitingCode" | "cancelled" | "confirmingPhrase" | "done" | {
    checking: "paused" | "running";
} | {
    installing: "paused" | "running";
} | {
    mailing: "paused" | "running";
} | {
    savingRoot: "paused" | "running";
} | {
    savingShare: "paused" | "running";
} | {
    settling: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", AdoptionInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "adoption";
    states: {
        readonly checking: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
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
        readonly confirmingPhrase: {};
        readonly mailing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly awaitingCode: {};
        readonly installing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly settling: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly cancelled: {};
    };
}, import("xstate").MetaObject>;
