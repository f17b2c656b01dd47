import { Effect, type Scope } from 'effect';
import type { KeyChangeInput } from '../../machines/key-change.js';
import type { TransferContext } from '../../machines/transfer.js';
import { type Run } from './ceremonies.js';
import type { SignUpSecrets } from './wallet-services.js';
export declare const openOnboarding: Effect.Effect<Run<import("xstate").StateMachine<import("../../machines/onboarding.js").OnboardingContext, {
    type: 'choices.made';
    choices: import("../../machines/onboarding.js").Choices;
} | {
    type: 'choices.accepted';
    handle: string;
    endpoint: string;
} | {
    type: 'choices.refused';
    setback: import("../../machines/work.js").Setback;
} | {
    type: 'root.saved';
    rootKey: string;
} | {
    type: 'account.registered';
} | {
    type: 'keys.received';
    relayKeys: import("../../machines/account-events.js").RelayKeys;
} | {
    type: 'reservation.lapsed';
    setback: import("../../machines/work.js").Setback;
} | {
    type: 'did.created';
    did: string;
} | {
    type: 'directory.changed';
    directory: string;
} | {
    type: 'handle.verified';
} | {
    type: 'repo.found';
} | {
    type: 'share.escrowed';
} | {
    type: 'share.saved';
    cloudShare: string;
} | {
    type: 'phrase.confirmed';
} | {
    type: 'crawl.requested';
} | {
    type: 'step.failed';
    setback: import("../../machines/work.js").Setback;
} | {
    type: 'step.retried';
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "checkChoices";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "createDid";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "escrowShare";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "fetchRelayKeys";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "findRepo";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "registerAccount";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "requestCrawl";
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
    src: "verifyHandle";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "clearSetback";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "noteChoices";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "noteDirectory";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "noteSetback";
    params: import("xstate").NonReducibleUnknown;
}, never, never, "checking" | "choosing" | "confirmingPhrase" | "ready" | "savingRoot" | {
    creatingDid: "paused" | "running";
} | {
    escrowingShare: "paused" | "running";
} | {
    federating: "paused" | "running";
} | {
    fetchingKeys: "paused" | "running";
} | {
    findingRepo: "paused" | "running";
} | {
    registering: "paused" | "running";
} | {
    savingCloudShare: "paused" | "running";
} | {
    verifyingHandle: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", import("xstate").NonReducibleUnknown, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "onboarding";
    states: {
        readonly choosing: {};
        readonly checking: {};
        readonly savingRoot: {};
        readonly registering: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly fetchingKeys: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly creatingDid: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly verifyingHandle: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly findingRepo: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly escrowingShare: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly savingCloudShare: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly confirmingPhrase: {};
        readonly federating: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly ready: {};
    };
}, import("xstate").MetaObject>>, import("../../runtime/problem.js").Problem, import("./wallet-services.js").CloudShareOutlet | import("effect/http/HttpClient").HttpClient | import("./wallet-services.js").KeyWrap | Scope.Scope | SignUpSecrets | import("./wallet-services.js").WalletStore>;
/** `id` is what `keepCode` gave. */
export declare const openPairing: (id: string) => Effect.Effect<Run<import("xstate").StateMachine<import("../../machines/pairing.js").PairingContext, {
    type: 'code.claimed';
    notes: import("../../machines/pairing.js").PairingNotes;
} | {
    type: 'code.missed';
} | {
    type: 'keys.exchanged';
    notes: import("../../machines/pairing.js").PairingNotes;
} | {
    type: 'user.confirmed';
    notes: import("../../machines/pairing.js").PairingNotes;
} | {
    type: 'device.enrolled';
} | {
    type: 'pairing.refused';
    setback: import("../../machines/work.js").Setback;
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
    role: import("../../machines/pairing.js").PairingRole;
    notes: import("../../machines/pairing.js").PairingNotes;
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
}, import("xstate").MetaObject>>, import("../../runtime/problem.js").Problem, Scope.Scope | import("./wallet-services.js").WalletServices>;
/** While new shares are being placed, share 3 is the new root's. */
export declare const openSending: (code: string, cargo: "share" | "wallet") => Effect.Effect<Run<import("xstate").StateMachine<TransferContext, {
    readonly type: "channel.opened";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "keys.exchanged";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "parcel.sent";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "parcel.stored";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "peer.told";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "receipt.sent";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "receipt.verified";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "sender.retired";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "transfer.refused";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: 'code.typed';
    readonly digits: string;
    readonly facts?: undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "exchangeKeys";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "openChannel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "retireSender";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "sendParcel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "sendReceipt";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "storeParcel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "tellPeer";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "verifyReceipt";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "countMiss";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "lastTry";
    params: unknown;
} | {
    type: "sameCode";
    params: unknown;
} | {
    type: "sends";
    params: unknown;
}, "window", "comparing" | "done" | "refused" | {
    awaitingReceipt: "paused" | "running";
} | {
    exchanging: "paused" | "running";
} | {
    opening: "paused" | "running";
} | {
    proving: "paused" | "running";
} | {
    receiving: "paused" | "running";
} | {
    refusing: "paused" | "running";
} | {
    retiring: "paused" | "running";
} | {
    sending: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", import("../../machines/transfer.js").TransferInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "transfer";
    states: {
        readonly opening: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly exchanging: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly comparing: {};
        readonly sending: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly receiving: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly proving: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly awaitingReceipt: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly retiring: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly refusing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly refused: {};
    };
}, import("xstate").MetaObject>>, import("../../runtime/problem.js").Problem, Scope.Scope | SignUpSecrets | import("./wallet-services.js").WalletServices>;
/** The transfer that this device is at one end of, if one is under way. */
export declare const transferAs: (role: "receiver" | "sender") => Effect.Effect<TransferContext | undefined, import("../../runtime/problem.js").Problem, import("./wallet-services.js").WalletServices>;
export declare const openReceiving: (relay: string) => Effect.Effect<Run<import("xstate").StateMachine<TransferContext, {
    readonly type: "channel.opened";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "keys.exchanged";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "parcel.sent";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "parcel.stored";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "peer.told";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "receipt.sent";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "receipt.verified";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "sender.retired";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "transfer.refused";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<TransferContext> | undefined;
} | {
    readonly type: 'code.typed';
    readonly digits: string;
    readonly facts?: undefined;
}, {
    [x: string]: import("xstate").ActorRefFromLogic<import("xstate").CallbackActorLogic<import("xstate").EventObject>> | undefined;
}, {
    src: "exchangeKeys";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "openChannel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "retireSender";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "sendParcel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "sendReceipt";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "storeParcel";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "tellPeer";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
} | {
    src: "verifyReceipt";
    logic: import("xstate").CallbackActorLogic<import("xstate").EventObject>;
    id: string | undefined;
}, {
    type: "countMiss";
    params: import("xstate").NonReducibleUnknown;
} | {
    type: "note";
    params: import("xstate").NonReducibleUnknown;
}, {
    type: "lastTry";
    params: unknown;
} | {
    type: "sameCode";
    params: unknown;
} | {
    type: "sends";
    params: unknown;
}, "window", "comparing" | "done" | "refused" | {
    awaitingReceipt: "paused" | "running";
} | {
    exchanging: "paused" | "running";
} | {
    opening: "paused" | "running";
} | {
    proving: "paused" | "running";
} | {
    receiving: "paused" | "running";
} | {
    refusing: "paused" | "running";
} | {
    retiring: "paused" | "running";
} | {
    sending: "paused" | "running";
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", import("../../machines/transfer.js").TransferInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
    id: "transfer";
    states: {
        readonly opening: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly exchanging: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly comparing: {};
        readonly sending: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly receiving: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly proving: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly awaitingReceipt: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly retiring: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly refusing: {
            states: {
                readonly running: {};
                readonly paused: {};
            };
        };
        readonly done: {};
        readonly refused: {};
    };
}, import("xstate").MetaObject>>, import("../../runtime/problem.js").Problem, Scope.Scope | SignUpSecrets | import("./wallet-services.js").WalletServices>;
/** A change that was cut short is taken up when it is asked for again. Any other leaves it behind, which harms nothing. */
export declare const openKeyChange: (input: KeyChangeInput) => Effect.Effect<Run<import("xstate").StateMachine<import("../../machines/key-change.js").KeyChangeContext, {
    readonly type: "change.needless";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "change.planned";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "change.published";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "keys.outdated";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "relay.tried";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "step.failed";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "step.retried";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "user.agreed";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
} | {
    readonly type: "user.declined";
    readonly facts?: Partial<import("../../machines/key-change.js").KeyChangeContext> | undefined;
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
}, import("xstate").MetaObject>>, import("../../runtime/problem.js").Problem, Scope.Scope | import("./wallet-services.js").WalletServices>;
