import { type SnapshotFrom } from 'xstate';
/** Whose a desktop is. It learns all of this from the wallet at pairing, and none of it from the relay. */
export interface Owner {
    readonly did: string;
    readonly handle: string;
    readonly rootKey: string;
    readonly walletKey: string;
    readonly directory: string;
    /** The relay's public URL, and the key by which it proves itself in a tunnel. */
    readonly endpoint: string;
    readonly tunnelKey: string;
    /** Where it is dialled, once the desktop has followed the account there. */
    readonly address?: string;
}
/** How the relay's repo differs from the desktop's. */
export interface Difference {
    readonly created: number;
    readonly updated: number;
    readonly deleted: number;
    /** The first few, each as an action and a path. */
    readonly examples: ReadonlyArray<string>;
}
export interface Alarm {
    /** `behind`: the relay's history has our head. `diverged`: it does not. `unsigned`: the DID's key did not sign. */
    readonly reason: 'behind' | 'diverged' | 'unsigned';
    /** The root of the tree in question. */
    readonly tree: string;
    readonly missed: Difference | null;
    /** Some of what it created is what this desktop had deleted. */
    readonly revives?: boolean;
}
export interface RepoHostContext {
    /** This pairing's id at the relay. The device key is derived from it. */
    readonly deviceId: string;
    readonly owner: Owner | null;
    /** Once it has built commits, it takes no other change without its owner's word, whatever role the relay names. */
    readonly hasHosted: boolean;
    /** It has followed a move, and has not hosted since. What the new relay only added meanwhile is no alarm. */
    readonly hasFollowed: boolean;
    readonly alarm: Alarm | null;
}
export type RepoHostEvent = {
    type: 'offer.lapsed';
    deviceId: string;
} | {
    type: 'pairing.confirmed';
    owner: Owner;
} | {
    type: 'desktop.removed';
    deviceId: string;
} | {
    type: 'relay.changed';
    owner: Owner;
} | {
    type: 'tunnel.opened';
} | {
    type: 'tunnel.lost';
} | {
    type: 'promotion.offered';
    upToDate: boolean;
} | {
    type: 'promotion.withdrawn';
} | {
    type: 'promotion.forgotten';
} | {
    type: 'repo.copied';
} | {
    type: 'blobs.copied';
} | {
    type: 'copy.outdated';
} | {
    type: 'heads.agreed';
} | {
    type: 'relay.behind';
} | {
    type: 'relay.restored';
} | {
    type: 'commit.unexplained';
    alarm: Alarm;
} | {
    type: 'difference.found';
    alarm: Alarm;
} | {
    type: 'owner.agreed';
} | {
    type: 'repo.adopted';
};
export declare const repoHostMachine: import("xstate").StateMachine<RepoHostContext, {
    type: 'offer.lapsed';
    deviceId: string;
} | {
    type: 'pairing.confirmed';
    owner: Owner;
} | {
    type: 'desktop.removed';
    deviceId: string;
} | {
    type: 'relay.changed';
    owner: Owner;
} | {
    type: 'tunnel.opened';
} | {
    type: 'tunnel.lost';
} | {
    type: 'promotion.offered';
    upToDate: boolean;
} | {
    type: 'promotion.withdrawn';
} | {
    type: 'promotion.forgotten';
} | {
    type: 'repo.copied';
} | {
    type: 'blobs.copied';
} | {
    type: 'copy.outdated';
} | {
    type: 'heads.agreed';
} | {
    type: 'relay.behind';
} | {
    type: 'relay.restored';
} | {
    type: 'commit.unexplained';
    alarm: Alarm;
} | {
    type: 'difference.found';
    alarm: Alarm;
} | {
    type: 'owner.agreed';
} | {
    type: 'repo.adopted';
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "adoptRepo";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "copyBlobs";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "copyRepo";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "findDifference";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "keepBlobs";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "keepTunnel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "pair";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "restoreRelay";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "signalReady";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "watchIdentity";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "clearAlarm";
    params: unknown;
} | {
    type: "logAlarm";
    params: unknown;
} | {
    type: "noteAlarm";
    params: unknown;
} | {
    type: "noteDeviceId";
    params: unknown;
} | {
    type: "noteOwner";
    params: unknown;
}, {
    type: "hasHosted";
    params: unknown;
} | {
    type: "isNews";
    params: unknown;
} | {
    type: "onlyGrewSinceMove";
    params: unknown;
} | {
    type: "upToDate";
    params: unknown;
} | {
    type: "wasShown";
    params: unknown;
}, never, "retired" | "unpaired" | {
    paired: {
        duty: "forgotten" | "hosting" | "restoring" | "standby" | {
            alarmed: "adopting" | "inspecting" | "waiting";
        } | {
            importing: "blobs" | "repo" | "switching";
        };
        link: "connected" | "reconnecting";
    };
}, "builds" | "follows", {
    deviceId: string;
}, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "repoHost";
    states: {
        readonly unpaired: {};
        readonly paired: {
            states: {
                readonly link: {
                    states: {
                        readonly reconnecting: {};
                        readonly connected: {};
                    };
                };
                readonly duty: {
                    states: {
                        readonly standby: {};
                        readonly forgotten: {};
                        readonly importing: {
                            states: {
                                readonly repo: {};
                                readonly blobs: {};
                                readonly switching: {};
                            };
                        };
                        readonly hosting: {};
                        readonly restoring: {};
                        readonly alarmed: {
                            states: {
                                readonly inspecting: {};
                                readonly waiting: {};
                                readonly adopting: {};
                            };
                        };
                    };
                };
            };
        };
        readonly retired: {};
    };
}, import("xstate").MetaObject>;
export type RepoHostState = SnapshotFrom<typeof repoHostMachine>;
