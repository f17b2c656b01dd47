import { type SnapshotFrom } from 'xstate';
import type { AccountContext } from './account-events.js';
export type { AccountEvent, RelayKeys } from './account-events.js';
/** Why a write may be refused. When several hold, the caller is told the first. */
declare const writeBars: readonly ['notHosted', 'takenDown', 'moved', 'exiting', 'deactivated', 'revoked', 'offline', 'restored'];
export type WriteBar = (typeof writeBars)[number];
export type RepoAuthority = 'relay' | 'desktop';
export declare const EXIT_GRACE: number;
export declare const accountMachine: import("xstate").StateMachine<AccountContext, {
    type: 'keys.issued';
    keys: import("./account-events.js").RelayKeys;
} | {
    type: 'genesis.accepted';
    did: string;
} | {
    type: 'did.published';
} | {
    type: 'did.claimed';
    did: string;
    at: number;
} | {
    type: 'directory.failed';
    setback: import("./work.js").Setback;
} | {
    type: 'directory.refused';
    setback: import("./work.js").Setback;
} | {
    type: 'account.deactivated';
    at: number;
} | {
    type: 'account.activated';
} | {
    type: 'exit.requested';
    at: number;
} | {
    type: 'exit.cancelled';
} | {
    type: 'takedown.applied';
    ref: string;
} | {
    type: 'takedown.lifted';
} | {
    type: 'departure.signed';
} | {
    type: 'move.noticed';
    host: string;
} | {
    type: 'move.undone';
} | {
    type: 'return.started';
    keys: import("./account-events.js").RelayKeys;
    at: number;
} | {
    type: 'wallet.adopted';
} | {
    type: 'succession.started';
    desktop: string;
} | {
    type: 'promotion.started';
    desktop: string;
} | {
    type: 'promotion.finished';
    desktop: string;
} | {
    type: 'desktop.lost';
    desktop: string;
} | {
    type: 'desktop.returned';
    desktop: string;
} | {
    type: 'absence.reported';
} | {
    type: 'desktop.removed';
    desktop: string;
} | {
    type: 'keys.installed';
} | {
    type: 'keys.disowned';
} | {
    type: 'keys.confirmed';
} | {
    type: 'signature.outdated';
} | {
    type: 'keys.revoked';
} | {
    type: 'signing.delegated';
    key: string;
} | {
    type: 'relay.restored';
    at: number;
} | {
    type: 'did.checked';
} | {
    type: 'head.reported';
    desktop: string;
} | {
    type: 'deletion.ordered';
} | {
    type: 'data.erased';
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "eraseData";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "publishGenesis";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "reportAbsence";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "watchTunnel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "announceActivation";
    params: unknown;
} | {
    type: "announceIdentity";
    params: unknown;
} | {
    type: "announceReturn";
    params: unknown;
} | {
    type: "announceStatus";
    params: unknown;
} | {
    type: "destroyOtherKeys";
    params: unknown;
} | {
    type: "dropNextKeys";
    params: unknown;
} | {
    type: "installKeys";
    params: unknown;
} | {
    type: "noteDeactivation";
    params: unknown;
} | {
    type: "noteDesktopKey";
    params: unknown;
} | {
    type: "noteMove";
    params: unknown;
} | {
    type: "noteSetback";
    params: unknown;
} | {
    type: "noteTakedown";
    params: unknown;
} | {
    type: "openRepo";
    params: unknown;
} | {
    type: "stageKeys";
    params: unknown;
} | {
    type: "startHistory";
    params: unknown;
}, {
    type: "anotherHost";
    params: unknown;
} | {
    type: "desktopHosts";
    params: unknown;
} | {
    type: "hasNextKeys";
    params: unknown;
} | {
    type: "hasNoDesktop";
    params: unknown;
} | {
    type: "hasNoWallet";
    params: unknown;
} | {
    type: "hasSuccessor";
    params: unknown;
} | {
    type: "hasWallet";
    params: unknown;
} | {
    type: "isSuccessor";
    params: unknown;
} | {
    type: "mayActivate";
    params: unknown;
} | {
    type: "sameDesktop";
    params: unknown;
} | {
    type: "sameDid";
    params: unknown;
}, "absence" | "departure" | "directoryRetry" | "grace" | "request" | "reservation", "deleted" | "erasing" | {
    hosted: {
        continuity: "awaitingDesktop" | "unbroken" | "unchecked";
        hosting: "enrolled" | "mobileOnly" | "promoting" | {
            offline: "brief" | "reported" | "reporting";
        };
        moderation: "clear" | "takenDown";
        residence: "arriving" | "here" | "leaving" | "moved";
        signing: "desktop" | "desktopDisowned" | "disowned" | "relay" | "revoked" | "rotating";
        standing: "active" | "deactivated" | "exiting";
    };
} | {
    provisioning: "keyed" | "publishing" | "reserved" | "stalled";
}, "arriving" | "authority:desktop" | "authority:relay" | "bars:deactivated" | "bars:exiting" | "bars:moved" | "bars:notHosted" | "bars:offline" | "bars:restored" | "bars:revoked" | "bars:takenDown" | "desktopSigns" | "leaving" | "relaySigns" | "unchecked", {
    hasWallet: boolean;
}, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "account";
    states: {
        readonly provisioning: {
            states: {
                readonly reserved: {};
                readonly keyed: {};
                readonly publishing: {};
                readonly stalled: {};
            };
        };
        readonly hosted: {
            states: {
                readonly standing: {
                    states: {
                        readonly active: {};
                        readonly deactivated: {};
                        readonly exiting: {};
                    };
                };
                readonly moderation: {
                    states: {
                        readonly clear: {};
                        readonly takenDown: {};
                    };
                };
                readonly residence: {
                    states: {
                        readonly arriving: {};
                        readonly here: {};
                        readonly leaving: {};
                        readonly moved: {};
                    };
                };
                readonly hosting: {
                    states: {
                        readonly mobileOnly: {};
                        readonly promoting: {};
                        readonly enrolled: {};
                        readonly offline: {
                            states: {
                                readonly brief: {};
                                readonly reporting: {};
                                readonly reported: {};
                            };
                        };
                    };
                };
                readonly signing: {
                    states: {
                        readonly relay: {};
                        readonly rotating: {};
                        readonly disowned: {};
                        readonly revoked: {};
                        readonly desktop: {};
                        readonly desktopDisowned: {};
                    };
                };
                readonly continuity: {
                    states: {
                        readonly unbroken: {};
                        readonly unchecked: {};
                        readonly awaitingDesktop: {};
                    };
                };
            };
        };
        readonly erasing: {};
        readonly deleted: {};
    };
}, import("xstate").MetaObject>;
export type AccountState = SnapshotFrom<typeof accountMachine>;
/** Who builds this account's next commit, or why nobody may. */
export declare function writeVerdict(state: AccountState): {
    authority: RepoAuthority;
} | {
    bar: WriteBar;
};
/** An upload commits nothing, and an account that is moving in needs its blobs before it is active. */
export declare const uploadBar: (state: AccountState) => WriteBar | undefined;
/** The protocol's word for an account. */
export type NetworkStatus = 'active' | 'deactivated' | 'takendown' | 'deleted';
export declare function networkStatus(state: AccountState): NetworkStatus;
export type Phase = 'mobileOnly' | 'enrolled' | 'offline';
export declare function phaseOf(state: AccountState): Phase;
export declare function signerOf(state: AccountState): 'relay' | 'desktop' | 'revoked';
