import { type CeremonyContext, type Told } from './ceremony.js';
import { type Setback } from './work.js';
export interface TransferInput {
    readonly role: 'sender' | 'receiver';
    /** It names the channel at the relay, and protects nothing. */
    readonly code: string;
    readonly relay: string;
    /** The whole wallet, or share 3 alone. The sender chooses. */
    readonly cargo?: 'wallet' | 'share';
    readonly rootKey?: string;
    readonly did?: string;
}
export interface TransferContext extends CeremonyContext, TransferInput {
    readonly checkCode?: string;
    /** What the receiver calls itself. */
    readonly peerName?: string;
    readonly refusal?: Setback;
    readonly wrongTries: number;
}
export type TransferEvent = Told<'channel.opened' | 'keys.exchanged' | 'parcel.sent' | 'parcel.stored' | 'receipt.sent' | 'receipt.verified' | 'sender.retired' | 'transfer.refused' | 'peer.told' | 'user.declined', TransferContext> | {
    readonly type: 'code.typed';
    readonly digits: string;
    readonly facts?: undefined;
};
export declare const transferMachine: import("xstate").StateMachine<TransferContext, {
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
}, "needs:agreement" | "needs:emailCode" | "needs:phrase" | "needs:retry" | "needs:time" | "needs:typing", TransferInput, import("xstate").NonReducibleUnknown, import("xstate").EventObject, import("xstate").MetaObject, {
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
}, import("xstate").MetaObject>;
