import { type CeremonyContext, type Told } from './ceremony.js';
export interface Destination {
    readonly to: string;
    readonly handle?: string;
    readonly email?: string;
}
/** Where the account's data comes from: the old host, a desktop's folder, or the wallet's backup. */
export type Origin = 'host' | 'folder' | 'backup';
export interface MigrationInput extends Destination {
    readonly origin: Origin;
    /** The backup to take, in place of the latest good one. */
    readonly generation?: string;
}
/** A PDS, as a wallet reaches it. Only a Holdfast relay has devices and an escrow. */
export interface Host {
    readonly relay: string;
    readonly endpoint: string;
    readonly kind: 'holdfast' | 'standard';
}
export interface MigrationContext extends CeremonyContext {
    readonly choices: MigrationInput;
    readonly origin: Origin;
    readonly from?: Host;
    readonly target?: Host;
    readonly handle?: string;
    readonly email?: string;
    /** What an abort puts back. */
    readonly wasActive?: boolean;
    readonly oldSigningKey?: string;
    /** The rotation keys that the old host calls its own. */
    readonly oldHostKeys?: ReadonlyArray<string>;
    /** The backup that is carried over. */
    readonly generation?: string;
    readonly missingBlobs?: ReadonlyArray<string>;
    readonly preferencesRefused?: boolean;
    /** What the new host was last given: how many records, and a digest of it all. */
    readonly records?: number;
    readonly copied?: string;
    /** How often the old account was found to have changed since. */
    readonly rounds?: number;
    /** It was asked to stop taking writes, though its answer may have been lost. */
    readonly mayBeFrozen?: boolean;
    readonly frozen?: boolean;
}
export type MigrationEvent = Told<'move.checked' | 'user.agreed' | 'user.declined' | 'data.fetched' | 'account.opened' | 'data.copied' | 'change.planned' | 'old.frozen' | 'old.thawed' | 'trees.agreed' | 'trees.differed' | 'wallet.enrolled' | 'change.published' | 'account.activated' | 'old.restored' | 'old.reactivated', MigrationContext>;
export declare const migrationMachine: import("xstate").StateMachine<MigrationContext, {
    readonly type: "account.activated";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "account.opened";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "change.planned";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "change.published";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "data.copied";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "data.fetched";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "move.checked";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "old.frozen";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "old.reactivated";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "old.restored";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "old.thawed";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "trees.agreed";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "trees.differed";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "user.agreed";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<MigrationContext> | undefined;
} | {
    readonly type: "wallet.enrolled";
    readonly facts?: Partial<MigrationContext> | undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "activateNew";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "checkMove";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "compareTrees";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "copyData";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "enrolWallet";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "fetchData";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "freezeOld";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "openAccount";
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
    src: "reactivateOld";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "restoreOld";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "isFrozen";
    params: unknown;
} | {
    type: "mayStillChange";
    params: unknown;
}, never, "aborted" | "confirming" | "done" | "reviewing" | {
    aborting: "paused" | "running";
} | {
    activating: "paused" | "running";
} | {
    checking: "paused" | "running";
} | {
    comparing: "paused" | "running";
} | {
    copying: "paused" | "running";
} | {
    enrolling: "paused" | "running";
} | {
    fetching: "paused" | "running";
} | {
    freezing: "paused" | "running";
} | {
    opening: "paused" | "running";
} | {
    planning: "paused" | "running";
} | {
    publishing: "paused" | "running";
} | {
    reactivating: "paused" | "running";
}, "leftToHost" | "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing" | "uncommitted", MigrationInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "migration";
    states: {
        readonly checking: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly confirming: {};
        readonly fetching: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly opening: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly copying: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly planning: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly reviewing: {};
        readonly enrolling: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly freezing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly comparing: {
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
        readonly activating: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly aborting: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly reactivating: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly aborted: {};
    };
}, import("xstate").MetaObject>;
