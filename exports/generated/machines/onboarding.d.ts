import { type SnapshotFrom } from 'xstate';
import type { RelayKeys } from './account.js';
import { type Setback } from './work.js';
/** What the user chose. The password and the invite code are asked for by the steps that use them. */
export interface Choices {
    readonly relay: string;
    readonly directory: string;
    readonly handle: string;
    readonly email: string;
}
export interface OnboardingContext {
    readonly choices: Choices | null;
    /** The relay's public URL, which goes into the DID. */
    readonly endpoint: string | null;
    /** The root's public key, which is also the handle to its wrapped seed and shares. */
    readonly rootKey: string | null;
    readonly relayKeys: RelayKeys | null;
    readonly did: string | null;
    /** Where share 1 went, in words for the user. */
    readonly cloudShare: string | null;
    readonly setback: Setback | null;
}
export type OnboardingEvent = {
    type: 'choices.made';
    choices: Choices;
} | {
    type: 'choices.accepted';
    handle: string;
    endpoint: string;
} | {
    type: 'choices.refused';
    setback: Setback;
} | {
    type: 'root.saved';
    rootKey: string;
} | {
    type: 'account.registered';
} | {
    type: 'keys.received';
    relayKeys: RelayKeys;
} | {
    type: 'reservation.lapsed';
    setback: Setback;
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
    setback: Setback;
} | {
    type: 'step.retried';
};
export declare const onboardingMachine: import("xstate").StateMachine<OnboardingContext, {
    type: 'choices.made';
    choices: Choices;
} | {
    type: 'choices.accepted';
    handle: string;
    endpoint: string;
} | {
    type: 'choices.refused';
    setback: Setback;
} | {
    type: 'root.saved';
    rootKey: string;
} | {
    type: 'account.registered';
} | {
    type: 'keys.received';
    relayKeys: RelayKeys;
} | {
    type: 'reservation.lapsed';
    setback: Setback;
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
    setback: Setback;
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
}, import("xstate").MetaObject>;
export type OnboardingState = SnapshotFrom<typeof onboardingMachine>;
