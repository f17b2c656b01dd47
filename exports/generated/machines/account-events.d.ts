import type { Setback } from './work.js';
/** The public halves, as `did:key`s. They are also the handles to the sealed private halves. */
export interface RelayKeys {
    readonly signingKey: string;
    readonly rotationKey: string;
}
export interface AccountContext {
    readonly hasWallet: boolean;
    readonly did: string | null;
    /** The keys that the DID names, or is about to. */
    readonly keys: RelayKeys | null;
    /** Keys that were issued to replace them, and are not in the DID yet. */
    readonly nextKeys: RelayKeys | null;
    /** The device that holds the repo, or is being promoted to. */
    readonly desktop: string | null;
    /** A desktop that is copying the repo, to take that one's place. */
    readonly successor: string | null;
    readonly deactivatedAt: number | null;
    readonly exitedAt: number | null;
    /** The operator's reference for a takedown. */
    readonly takedown: string | null;
    /** The host that the DID names, while that is another. */
    readonly movedTo: string | null;
    readonly setback: Setback | null;
}
export type AccountEvent = {
    type: 'keys.issued';
    keys: RelayKeys;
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
    setback: Setback;
} | {
    type: 'directory.refused';
    setback: Setback;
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
    keys: RelayKeys;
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
};
